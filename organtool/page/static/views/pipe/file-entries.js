// The entries of the list in which the user chooses one of a pipe's files.
import { allEndings } from "../../engine/description.js";

/**
 * A release, whose marker can be edited, or an attack in a file of its own.
 * @typedef {object} FileEntry
 * @property {string} id Its value in the list, which stays the same from one version of the pipe to the next.
 * @property {string} label
 * @property {string} fileName
 * @property {number} soundId
 * @property {number} rate
 * @property {?number} markerFrame
 * @property {?Ending} ending Null for an attack.
 */

/** Each of a pipe's releases once, and then the attacks whose files hold none of them. */
export function fileEntries(description) {
  const endings = allEndings(description);
  const isFileOfRelease = (attack) => endings.some((ending) => ending.soundId === attack.soundId);
  const separateAttacks = (description.attacks ?? []).filter((attack) => !isFileOfRelease(attack));
  const entries = [...endings.map(releaseEntry), ...separateAttacks.map(attackEntry)];
  const byEntryId = new Map(entries.map((entry) => [entry.id, entry]));
  return [...byEntryId.values()];
}

export function releaseId(number) {
  return `release ${number}`;
}

function releaseEntry(ending) {
  const { number, fileName, maxHoldMs, soundId, rate, markerFrame } = ending;
  const holdLimit = maxHoldMs === null ? "" : `, for notes up to ${maxHoldMs} ms`;
  const label = shortName(fileName) + holdLimit;
  return { id: releaseId(number), label, fileName, soundId, rate, markerFrame, ending };
}

function attackEntry({ number, fileName, soundId, rate, cueFrame }) {
  const label = `${shortName(fileName)} (attack)`;
  return { id: `attack ${number}`, label, fileName, soundId, rate, markerFrame: cueFrame, ending: null };
}

/** A file's name with its folder, which often is all that tells a pipe's releases apart. */
function shortName(path) {
  return path.split("/").slice(-2).join("/");
}
