// Turns strikes into voices and mixes them, on the audio thread.
// It plays as sampler/sampler.py does, and a test holds its sound to that of `organtool render`.
import { SEED } from "./chance.js";
import { allEndings, isSameLoop, pitchRatio } from "./description.js";
import { grandOrgueKeyOff } from "./grandorgue.js";
import { tableKeyOff, unalignedKeyOff } from "./key-off.js";
import { LoopPath } from "./loop-path.js";
import { Table } from "./organtool.js";
import { kernelFor } from "./resample.js";
import { chooseAttack, chooseRelease } from "./rules.js";
import { Sound } from "./sound.js";
import { Voice } from "./voice.js";
import { WAYS } from "./ways.js";

/**
 * One key press as one pipe gets it. Frames are those of the output, from when the sampler is given the strike.
 * @typedef {object} Strike
 * @property {number} pipe The pipe's number in the set.
 * @property {number} key
 * @property {number} number How often it has been struck before. With `key`, this seeds its draws.
 * @property {number} onFrame
 * @property {number} [offFrame] Absent for a live strike.
 * @property {boolean} [isLive] The user holds the key, and `lift` will say when it comes up.
 * @property {number} [velocity]
 * @property {?number} [gapMs] Since the key last came up.
 * @property {number} [cents] Beside the pipe's own tuning.
 * @property {string} [way] One of WAYS, in place of the switch's.
 * @property {number} [attack] The number of an attack, in place of the rules' choice.
 * @property {number} [release] Likewise.
 * @property {Loop} [loop] The only loop to be played. The note then ends without a release.
 * @property {number} [skippedFrames] The note starts so far in, with a fade.
 */

// A voice that is cut short or starts midway fades in this time. Shorter risks a click, and longer makes Stop sluggish.
const ENVELOPE_S = 0.03;

export class Sampler {
  /** How many frames have been mixed. */
  frame = 0;
  voices = [];
  #rate;
  #mostVoices;
  #way = "table";
  #waiting = []; // each a `strike` with its `dueFrame`, the earliest first
  #sounds = new Map(); // by id
  #slots = { now: new Map(), changed: new Map() }; // the descriptions in each, by the pipe's number

  /** `rate` is that of the output. sampler/rules.py explains `mostVoices`. */
  constructor(rate, mostVoices) {
    this.#rate = rate;
    this.#mostVoices = mostVoices;
  }

  addSound(soundId, buffer) {
    this.#sounds.set(soundId, new Sound(buffer));
  }

  removeSound(soundId) {
    this.#sounds.delete(soundId);
  }

  /** Puts a `PipeDescription` in a slot, and does now what would be too slow when its key is pressed. */
  addPipe(number, slot, pipe) {
    const endings = allEndings(pipe);
    for (const ending of endings) ending.table = ending.tableBytes ? new Table(ending.tableBytes) : null;
    for (const sample of [...(pipe.attacks ?? []), ...endings]) kernelFor(this.#speed(pipe.cents) * sample.rate);
    this.#slots[slot].set(number, pipe);
  }

  removePipe(number, slot) {
    this.#slots[slot].delete(number);
  }

  /** Chooses one of WAYS. It holds also for keys that are down already. */
  setWay(way) {
    this.#way = way;
  }

  strike(strikes) {
    for (const strike of strikes) this.#waiting.push({ strike: { ...strike }, dueFrame: this.frame + strike.onFrame });
    this.#waiting.sort((a, b) => a.dueFrame - b.dueFrame);
  }

  /** Ends the live strikes of a key. */
  lift(key) {
    const isLifted = (strike) => strike.isLive && strike.key === key;
    // A tap can be over before the block in which it starts.
    for (const { strike } of this.#waiting) {
      if (isLifted(strike)) strike.offFrame = strike.onFrame + 1;
    }
    for (const voice of this.voices) {
      if (isLifted(voice.strike) && voice.heldFrames === Infinity) voice.heldFrames = voice.elapsedFrames;
    }
  }

  /** Stops what the page plays by itself, such as the passage. What the user plays sounds on. */
  hush() {
    this.#waiting = [];
    for (const voice of this.voices) {
      if (!voice.strike.isLive) voice.fadeOut(this.#envelopeFrames);
    }
  }

  /** Stops every sound. */
  hushAll() {
    this.#waiting = [];
    for (const voice of this.voices) voice.fadeOut(this.#envelopeFrames);
  }

  /** Adds the next frames to the `left` and `right` of a block. */
  mix(block) {
    const blockFrames = block.left.length;
    while (this.#waiting.length && this.#waiting[0].dueFrame < this.frame + blockFrames) {
      this.#startVoice(this.#waiting.shift());
    }
    // An independent release joins the list during this loop, which then reaches it too.
    for (const voice of this.voices) this.#mixVoice(voice, block);
    this.voices = this.voices.filter((voice) => !voice.isFinished);
    this.frame += blockFrames;
  }

  /** If the voice's key comes up within the block, the block is split at that very frame. */
  #mixVoice(voice, block) {
    const blockFrames = block.left.length;
    let offset = voice.delayFrames;
    voice.delayFrames = 0;
    const framesUntilKeyUp = Math.max(voice.heldFrames - voice.elapsedFrames, 0);
    if (!voice.isKeyUp && offset + framesUntilKeyUp < blockFrames) {
      voice.addTo(block, offset, framesUntilKeyUp);
      offset += framesUntilKeyUp;
      voice.isKeyUp = true;
      if (voice.loopPath) this.#startKeyOff(voice);
      else this.#startIndependentRelease(voice, offset);
    }
    voice.addTo(block, offset, blockFrames - offset);
  }

  #startVoice({ strike, dueFrame }) {
    const pipe = this.#pipeFor(strike);
    if (!pipe || pipe.problem) return;
    const attack =
      numbered(pipe.attacks, strike.attack) ?? numbered(pipe.attacks, chooseAttack(pipe.attackRules, strike));
    const sound = this.#sounds.get(attack?.soundId);
    if (!sound) return;

    const speed = this.#speed(pipe.cents + (strike.cents ?? 0));
    const voice = new Voice({
      strike,
      pipe,
      sample: attack,
      sound,
      loopPath: loopPathFor(strike, attack, sound),
      speed,
    });
    voice.delayFrames = Math.max(dueFrame - this.frame, 0);
    voice.heldFrames = (strike.offFrame ?? Infinity) - strike.onFrame;
    if (strike.skippedFrames) {
      voice.elapsedFrames = strike.skippedFrames;
      voice.fadeIn(this.#envelopeFrames);
    }
    if (this.voices.length >= this.#mostVoices) this.#giveUpOldestRelease();
    this.voices.push(voice);
  }

  #giveUpOldestRelease() {
    this.voices.find((voice) => voice.isRingingOut)?.fadeOut(this.#envelopeFrames);
  }

  #startKeyOff(voice) {
    const { strike, sample: attack, sound, step } = voice;
    const { method } = this.#wayFor(strike);
    const heldMs = this.#heldMs(voice);
    const position = voice.keyOffPosition;
    const ending = this.#endingFor(voice, heldMs);

    let keyOff;
    if (method === "grandorgue" && ending?.grandorgue) {
      keyOff = grandOrgueKeyOff(ending.grandorgue, { attack, sound, position, heldMs, rate: this.#rate });
    } else if (method === "table" && ending?.table) {
      keyOff = tableKeyOff(ending.table, position, step);
    } else {
      keyOff = unalignedKeyOff(attack, ending, step);
    }
    voice.startKeyOff(keyOff, ending, this.#sounds.get(ending?.soundId));
  }

  /** The ending of a looped voice, or null if it is only to fade out. */
  #endingFor(voice, heldMs) {
    const { strike } = voice;
    if (strike.loop) return null;
    // The switch may have moved to the other slot while the key was down. That slot's endings fit this note only if
    // its attack has the same loops.
    const twin = numbered(this.#pipeFor(strike)?.attacks ?? [], voice.sample.number);
    const { endings, releaseRules } = twin && haveSameLoops(twin, voice.sample) ? twin : voice.sample;
    const ending = numbered(endings, strike.release) ?? numbered(endings, chooseRelease(releaseRules, strike, heldMs));
    // The release's sound is gone if the rank was pushed in while the key was down.
    return ending && this.#sounds.has(ending.soundId) ? ending : null;
  }

  /** Starts the release that a percussive pipe may have, `offset` frames into the block. Its attack plays on. */
  #startIndependentRelease(attackVoice, offset) {
    const { strike, pipe, speed } = attackVoice;
    const number = chooseRelease(pipe.independentReleaseRules, strike, this.#heldMs(attackVoice));
    const release = numbered(pipe.independentReleases, number);
    const sound = this.#sounds.get(release?.soundId);
    if (!sound) return;
    const voice = new Voice({ strike, pipe, sample: release, sound, speed });
    voice.delayFrames = offset;
    voice.isKeyUp = true;
    this.voices.push(voice);
  }

  #wayFor(strike) {
    return WAYS[strike.way ?? this.#way];
  }

  /** A pipe without changes has nothing in its "changed" slot, and plays as it is. */
  #pipeFor(strike) {
    const { slot } = this.#wayFor(strike);
    return this.#slots[slot].get(strike.pipe) ?? this.#slots.now.get(strike.pipe);
  }

  #speed(cents) {
    return pitchRatio(cents) / this.#rate;
  }

  #heldMs(voice) {
    return Math.floor((voice.heldFrames * 1000) / this.#rate);
  }

  get #envelopeFrames() {
    return ENVELOPE_S * this.#rate;
  }
}

function numbered(samples, number) {
  return samples.find((sample) => sample.number === number);
}

function loopPathFor(strike, attack, sound) {
  if (strike.loop) return LoopPath.round(sound, strike.loop);
  if (attack.loops.length) return new LoopPath(sound, attack, [SEED, strike.number]);
  return null;
}

function haveSameLoops(attack, other) {
  const { loops } = attack;
  return loops.length === other.loops.length && loops.every((loop, index) => isSameLoop(loop, other.loops[index]));
}
