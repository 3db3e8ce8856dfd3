// Plays one sound at a time, straight through. The sampler is not needed for that.

// A sound that is stopped dies away with this time constant, so that it does not click.
const STOPPING_S = 0.01;
const STOPPED_AFTER_S = 10 * STOPPING_S;

export class NotePlayer {
  #context = null;
  #playing = null; // its `source` and its `volume`

  /** Plays a `Sound`. `onEnded` is called if it reaches its end. */
  play(sound, rate, onEnded) {
    this.stop();
    // A browser lets a context sound only if it is made after the user's first click.
    this.#context ??= new AudioContext();
    const buffer = new AudioBuffer({ numberOfChannels: 2, length: sound.frames, sampleRate: rate });
    sound.read(0, sound.frames, { left: buffer.getChannelData(0), right: buffer.getChannelData(1) }, 0);
    const source = new AudioBufferSourceNode(this.#context, { buffer });
    const volume = new GainNode(this.#context);
    source.connect(volume).connect(this.#context.destination);
    source.onended = onEnded;
    source.start();
    this.#playing = { source, volume };
  }

  stop() {
    if (!this.#playing) return;
    const { source, volume } = this.#playing;
    const { currentTime } = this.#context;
    source.onended = null;
    volume.gain.setTargetAtTime(0, currentTime, STOPPING_S);
    source.stop(currentTime + STOPPED_AFTER_S);
    this.#playing = null;
  }
}
