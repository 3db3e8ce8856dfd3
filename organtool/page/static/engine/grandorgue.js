// GrandOrgue's key-off, as player/grandorgue.py models it. fixtures/sampler holds both to the same answers.
import { LoopPath } from "./loop-path.js";
import { clamp } from "./numbers.js";

/**
 * What the server has worked out of a joint before the key comes up.
 * @typedef {object} GrandOrgueJoint
 * @property {number[]} entries The release's frame for each cell: first the falling levels, and then the rising ones.
 * @property {number} peak The largest sum of the channels. The levels run from minus to plus this.
 * @property {number} stepSize The smallest step of a sample's value.
 * @property {number} fadeMs
 * @property {number} bufferFrames The engine sets its gains once in so many frames, and draws straight lines between.
 * @property {number[]} shortNoteLevels The release's level, for each millisecond of hold that counts as a short note.
 * @property {number[]} shortNoteFadeOutsMs Likewise, the time in which the release is faded out, or 0.
 */

/** The `KeyOff` at a `position` in the attack. `rate` is that of the output. */
export function grandOrgueKeyOff(joint, { attack, sound, position, heldMs, rate }) {
  const { bufferFrames } = joint;
  const releaseLevel = joint.shortNoteLevels[heldMs] ?? 1;
  const fadeOutMs = joint.shortNoteFadeOutsMs[heldMs] ?? 0;
  const fadeFrames = Math.max(Math.floor((rate * joint.fadeMs) / 1000), 1);
  const fadeOutFrames = Math.floor((rate * fadeOutMs) / 1000);
  const heldGains = fallingGains(fadeFrames, bufferFrames);
  const releaseGains = risingGains(fadeFrames, fadeOutFrames, bufferFrames);
  const cell = cellAt(joint, attack, sound, Math.floor(position));
  return {
    releaseFrame: joint.entries[cell] + (position % 1),
    fadeFrames: Math.ceil(fadeFrames / bufferFrames) * bufferFrames,
    fillGains(elapsedFrames, gains) {
      const elapsedBuffers = elapsedFrames / bufferFrames;
      gains.held = interpolate(heldGains, elapsedBuffers);
      gains.release = releaseLevel * interpolate(releaseGains, elapsedBuffers);
    },
  };
}

/** The cell of the engine's table for a frame of the attack, by the slope to the next frame and the level there. */
function cellAt(joint, attack, sound, frame) {
  const pair = { left: new Float32Array(2), right: new Float32Array(2) };
  LoopPath.round(sound, attack.loops[attack.lastLoopIndex]).read(frame, 2, pair, 0);
  const summed = sound.channels === 1 ? pair.left : pair.left.map((value, index) => value + pair.right[index]);
  const [earlier, later] = summed;

  const levels = joint.entries.length / 2;
  const unclampedLevel = Math.floor(((later + joint.peak - joint.stepSize) * (levels / 2)) / joint.peak);
  const level = clamp(unclampedLevel, 0, levels - 1);
  return later > earlier ? levels + level : level;
}

/** The held note's gain at the start of each buffer, until it is silent. */
function fallingGains(fadeFrames, bufferFrames) {
  const buffers = Math.ceil(fadeFrames / bufferFrames);
  return Array.from({ length: buffers + 1 }, (_, buffer) => Math.max(1 - (buffer * bufferFrames) / fadeFrames, 0));
}

/** The release's gain at the start of each buffer, until it is steady. It rises until it meets a short note's fade-out. */
function risingGains(fadeFrames, fadeOutFrames, bufferFrames) {
  const buffers = Math.ceil((fadeOutFrames || fadeFrames) / bufferFrames);
  return Array.from({ length: buffers + 1 }, (_, buffer) => {
    const frames = buffer * bufferFrames;
    const ceiling = fadeOutFrames ? Math.max(1 - frames / fadeOutFrames, 0) : 1;
    return Math.min(frames / fadeFrames, ceiling);
  });
}

/** The value at a fractional index, on a straight line between its neighbours. Past the end it is the last value. */
function interpolate(values, index) {
  const whole = Math.floor(index);
  if (whole + 1 >= values.length) return values.at(-1);
  return values[whole] + (index - whole) * (values[whole + 1] - values[whole]);
}
