// One sounding sample, from its first frame to its last, as `Voice` in player/voice.py plays it.
import { clamp } from "./numbers.js";
import { addResampled } from "./resample.js";
import { gainOf } from "./rules.js";

// All voices share these, so that the audio thread makes no garbage for them. They grow to the size of a block.
const keyOffGains = { held: 0, release: 0 };
let heldGains = new Float32Array(0);
let releaseGains = new Float32Array(0);

/**
 * A voice plays its `sample` until a key-off fades that into a release. Its times are in frames of the output, from
 * the note's start. On top of that lies the envelope, by which the sampler fades a whole voice in or out.
 */
export class Voice {
  elapsedFrames = 0;
  /** When the key comes up. It is Infinity while that is not known. */
  heldFrames = Infinity;
  /** How far into the next block the voice starts. */
  delayFrames = 0;
  /** Whether the sampler has dealt with the key's coming up. */
  isKeyUp = false;
  #keyOff = null;
  #held; // the `source` and `step` of the sample
  #release = null; // likewise
  #heldEnd; // when the sample falls silent
  #end; // when the voice does
  #envelope = 1;
  #envelopeStep = 0; // in each frame

  /**
   * `sample` is an attack or an independent release of `pipe`, and `sound` is its audio. With a `loopPath` it sounds
   * until its key-off, and without one it plays once. `speed` times a file's rate is the file's frames to each frame
   * of the output.
   */
  constructor({ strike, pipe, sample, sound, loopPath = null, speed }) {
    this.strike = strike;
    this.pipe = pipe;
    this.sample = sample;
    this.sound = sound;
    this.loopPath = loopPath;
    this.speed = speed;
    this.step = speed * sample.rate; // the sample's frames to each frame of the output
    this.#held = { source: loopPath ?? sound.upTo(sample.endFrame), step: this.step };
    this.#heldEnd = loopPath ? Infinity : Math.floor((sample.endFrame - sample.startFrame) / this.step);
    this.#end = this.#heldEnd;
  }

  /** The frame of the sample's file that a looped voice has reached when its key comes up. */
  get keyOffPosition() {
    return this.loopPath.position(this.sample.startFrame + this.heldFrames * this.step);
  }

  /** Whether it is past its key-off, and not being faded out. */
  get isRingingOut() {
    return this.#keyOff !== null && this.#envelopeStep >= 0;
  }

  /** A voice that has played to its end stays until its key is up, as that may start an independent release. */
  get isFinished() {
    const isFadedOut = this.#envelopeStep < 0 && this.#envelope === 0;
    return isFadedOut || (this.isKeyUp && this.elapsedFrames >= this.#end);
  }

  fadeIn(frames) {
    this.#envelope = 0;
    this.#envelopeStep = 1 / frames;
  }

  fadeOut(frames) {
    this.#envelopeStep = -1 / frames;
  }

  /** Starts the `KeyOff` into an ending with its `sound`. Without an ending, the note only fades out. */
  startKeyOff(keyOff, ending, sound) {
    this.#keyOff = keyOff;
    this.#heldEnd = this.heldFrames + keyOff.fadeFrames;
    this.#end = this.#heldEnd;
    if (!ending) return;
    const step = this.speed * ending.rate;
    const releaseFrames = Math.floor((ending.endFrame - keyOff.releaseFrame) / step);
    this.#release = { source: sound.upTo(ending.endFrame), step };
    this.#end = Math.max(this.#heldEnd, this.heldFrames + releaseFrames);
  }

  /** Adds the voice's next `count` frames to the `left` and `right` of a block, from `offset`. */
  addTo({ left, right }, offset, count) {
    const elapsed = this.elapsedFrames;
    const spanUntil = (end) => ({ left, right, offset, count: Math.min(count, end - elapsed) });
    this.#fillGains(count);
    if (elapsed < this.#heldEnd) {
      const start = this.sample.startFrame + elapsed * this.step;
      addResampled(this.#held, start, heldGains, spanUntil(this.#heldEnd));
    }
    if (this.#release && elapsed < this.#end) {
      const start = this.#keyOff.releaseFrame + (elapsed - this.heldFrames) * this.#release.step;
      addResampled(this.#release, start, releaseGains, spanUntil(this.#end));
    }
    this.elapsedFrames += count;
  }

  /** Fills `heldGains` and `releaseGains` for the next frames, and moves the envelope on by as many. */
  #fillGains(count) {
    if (count > heldGains.length) {
      heldGains = new Float32Array(count);
      releaseGains = new Float32Array(count);
    }
    const keyOff = this.#keyOff;
    const pipeGain = gainOf(this.pipe, this.strike);
    if (!keyOff && this.#envelopeStep === 0) {
      heldGains.fill(pipeGain);
      return;
    }
    const sinceKeyOff = this.elapsedFrames - this.heldFrames;
    for (let frame = 0; frame < count; frame++) {
      this.#envelope = clamp(this.#envelope + this.#envelopeStep, 0, 1);
      const level = pipeGain * this.#envelope;
      if (keyOff) {
        keyOff.fillGains(sinceKeyOff + frame, keyOffGains);
        heldGains[frame] = level * keyOffGains.held;
        releaseGains[frame] = level * keyOffGains.release;
      } else {
        heldGains[frame] = level;
      }
    }
  }
}
