// The audio of a file.
import { clamp } from "./numbers.js";

/**
 * Something that frames can be read from, such as a `Sound` or a `LoopPath`.
 * `read` puts `count` frames, from the frame `start`, into the arrays `into.left` and `into.right` from `offset`.
 * @typedef {{read: (start: number, count: number, into: Stereo, offset: number) => void}} FrameSource
 */

/** @typedef {{left: Float32Array | Float64Array, right: Float32Array | Float64Array}} Stereo */

const HEADER_NUMBERS = 3;
const HEADER_BYTES = HEADER_NUMBERS * Uint32Array.BYTES_PER_ELEMENT;
const FULL_SCALE_16_BIT = 32768;

/** A file's audio. 16-bit values stay integers, which halves the memory, and `scale` brings their range to 1. */
export class Sound {
  /** `buffer` is what `sound_bytes` in page/descriptions.py packs. A mono sound has the same `left` and `right`. */
  constructor(buffer) {
    const [channels, frames, valueBytes] = new Uint32Array(buffer, 0, HEADER_NUMBERS);
    const is16Bit = valueBytes === Int16Array.BYTES_PER_ELEMENT;
    const Values = is16Bit ? Int16Array : Float32Array;
    const lastChannelOffset = HEADER_BYTES + (channels - 1) * frames * valueBytes;
    this.channels = channels;
    this.frames = frames;
    this.scale = is16Bit ? 1 / FULL_SCALE_16_BIT : 1;
    this.left = new Values(buffer, HEADER_BYTES, frames);
    this.right = new Values(buffer, lastChannelOffset, frames);
  }

  /** Reads as a `FrameSource` does, with silence before frame 0 and from `endFrame`. */
  read(start, count, into, offset, endFrame = this.frames) {
    const { left, right, scale } = this;
    const { left: intoLeft, right: intoRight } = into;
    const soundingFrom = clamp(-start, 0, count);
    const soundingTo = clamp(endFrame - start, soundingFrom, count);
    if (soundingFrom > 0 || soundingTo < count) {
      intoLeft.fill(0, offset, offset + count);
      intoRight.fill(0, offset, offset + count);
    }
    for (let index = soundingFrom; index < soundingTo; index++) {
      intoLeft[offset + index] = left[start + index] * scale;
      intoRight[offset + index] = right[start + index] * scale;
    }
  }

  /** A `FrameSource` that falls silent at `endFrame`. */
  upTo(endFrame) {
    return { read: (start, count, into, offset) => this.read(start, count, into, offset, endFrame) };
  }
}
