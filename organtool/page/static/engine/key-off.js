// The key-offs that fade by a smooth curve: by table, and unaligned. player/crossfade.py has the same two.
import { fade } from "./organtool.js";

/**
 * How a voice passes from its held note into its release. Times are in frames of the output.
 * @typedef {object} KeyOff
 * @property {number} releaseFrame Where the release's file is entered. It may have a fraction.
 * @property {number} fadeFrames How long the held note is still heard.
 * @property {(elapsedFrames: number, gains: {held: number, release: number}) => void} fillGains
 *   Sets both gains for a time after the key-off. It is called for every frame, and so makes no new object.
 */

// This curve keeps the level through the fade, however well the two sounds fit.
const CURVE = "matched";

/** The key-off that a table gives for a `position` in the attack. `step` is that of the voice. */
export function tableKeyOff(table, position, step) {
  return curvedKeyOff(table.lookup(position), step);
}

/** The key-off that enters the release at its marker, whatever the phase. Without an ending, it only fades out. */
export function unalignedKeyOff(attack, ending, step) {
  const entry = {
    releaseFrame: ending?.markerFrame ?? 0,
    // The table's own length is used, so that comparing the two ways compares only the alignment.
    fadeFrames: ending?.table?.fadeFrames ?? attack.fadeFrames,
    gain: 1,
    correlation: 1,
  };
  return curvedKeyOff(entry, step);
}

/** `entry` is as a table gives it, and so counts its fade in frames of the attack. */
function curvedKeyOff(entry, step) {
  const fadeFrames = Math.ceil(entry.fadeFrames / step);
  return {
    releaseFrame: entry.releaseFrame,
    fadeFrames,
    fillGains(elapsedFrames, gains) {
      if (elapsedFrames < fadeFrames) {
        fade(entry, CURVE, elapsedFrames * step, gains);
      } else {
        gains.held = 0;
        gains.release = entry.gain;
      }
    },
  };
}
