// How the notes of a take are named and sorted into kinds for the user.
import { keyName } from "../dom.js";

/** Whether a `Note` deserves the user's ear before the organ is built. */
export function needsChecking(note) {
  return note.doubts.length > 0;
}

/** A used note's flaws are among its doubts too. These are the others, which are mostly about its key. */
export function doubtsBeyondFlaws({ doubts, flaws }) {
  return doubts.filter((doubt) => !flaws.some((flaw) => doubt.endsWith(flaw)));
}

/** One of "held", "short", "spare" and "none". The style sheet has a colour for each. */
export function kindOf({ role, isUsed }) {
  return role === "none" || isUsed ? role : "spare";
}

export function noteName(note) {
  if (note.role === "none") return "Not a note";
  const name = `${keyName(note.key)}, ${note.role === "short" ? "a short note" : "a held note"}`;
  return note.isUsed ? name : `${name}, not used`;
}

/** A time as a recorder shows it, such as "2:05". */
export function clockTime(seconds) {
  const whole = Math.floor(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export function sentence(text) {
  return `${text[0].toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;
}
