// The way through an attack's loops, as `LoopPath` in player/voice.py takes it.
// fixtures/sampler holds both to the same answers.
import { pick } from "./chance.js";

// A note plays to the last loop end and once round that loop, which is what tables assume. Only then does it roam.
const STRAIGHT_PASSES = 2;

/**
 * The frames that sound while a key stays down, as one endless `FrameSource`. Its frames are called held frames.
 *
 * It is made of passes. A pass begins at its `heldStart`, and plays the file from its `fileStart` to the end of its
 * `loop`. The next pass starts where that loop does, and runs to the end of one of that loop's followers.
 */
export class LoopPath {
  #sound;
  #loops;
  #seed;
  #passes;

  /** `seed` is a list of whole numbers, which fixes the choice among followers. */
  constructor(sound, { loops, lastLoopIndex }, seed) {
    this.#sound = sound;
    this.#loops = loops;
    this.#seed = seed;
    this.#passes = [{ heldStart: 0, fileStart: 0, loop: loops[lastLoopIndex] }];
  }

  /** A path that keeps to one loop. */
  static round(sound, loop) {
    return new LoopPath(sound, { loops: [{ ...loop, followers: [0] }], lastLoopIndex: 0 }, []);
  }

  /** The frame of the file that plays at a held frame. Both may have a fraction. */
  position(heldFrame) {
    const pass = this.#passAt(Math.floor(heldFrame));
    return pass.fileStart + heldFrame - pass.heldStart;
  }

  read(start, count, into, offset) {
    let done = 0;
    while (done < count) {
      const { heldStart, fileStart, loop } = this.#passAt(start + done);
      const fileFrame = fileStart + start + done - heldStart;
      const frames = Math.min(count - done, loop.last + 1 - fileFrame);
      this.#sound.read(fileFrame, frames, into, offset + done);
      this.#blendLoopEnd(loop, fileFrame, frames, into, offset + done);
      done += frames;
    }
  }

  /** Fades those frames just read that lie at the loop's end into the frames before its start, by a raised cosine. */
  #blendLoopEnd(loop, fileFrame, frames, into, offset) {
    const { left, right, scale } = this.#sound;
    const blendStart = loop.last + 1 - loop.blendFrames;
    for (let frame = Math.max(fileFrame, blendStart); frame < fileFrame + frames; frame++) {
      const blended = frame - blendStart;
      const share = 0.5 - 0.5 * Math.cos((Math.PI * (blended + 0.5)) / loop.blendFrames);
      const beforeLoop = loop.first - loop.blendFrames + blended;
      const index = offset + frame - fileFrame;
      into.left[index] += share * (left[beforeLoop] * scale - into.left[index]);
      into.right[index] += share * (right[beforeLoop] * scale - into.right[index]);
    }
  }

  #passAt(heldFrame) {
    while (heldEnd(this.#passes.at(-1)) <= heldFrame) this.#addPass();
    // The resampler reads a little before frame 0, which counts to the first pass.
    return this.#passes.findLast((pass) => pass.heldStart <= heldFrame) ?? this.#passes[0];
  }

  #addPass() {
    const previous = this.#passes.at(-1);
    const passNumber = this.#passes.length;
    let loop = previous.loop;
    if (passNumber >= STRAIGHT_PASSES) {
      const { followers } = previous.loop;
      loop = this.#loops[followers[pick(followers.length, ...this.#seed, passNumber)]];
    }
    this.#passes.push({ heldStart: heldEnd(previous), fileStart: previous.loop.first, loop });
  }
}

/** The first held frame after a pass. */
function heldEnd(pass) {
  return pass.heldStart + pass.loop.last + 1 - pass.fileStart;
}
