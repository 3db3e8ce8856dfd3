// Answers the commands of test_conformance.py with organtool.js.
import { readFileSync } from "node:fs";
import { CURVES, fade, fingerprint, Table, TableError } from "./organtool.mjs";

// A look-up uses the table that was opened last, and a fade the entry that was looked up last.
let table;
let entry;
const commands = {
  open(path) {
    try {
      table = new Table(readFileSync(path));
    } catch (error) {
      if (error instanceof TableError) return [error.code];
      throw error;
    }
    const { attackFingerprint, releaseFingerprint, lastLoopEnd, startFrame, hashedFrames, loops } = table;
    return [0, attackFingerprint, releaseFingerprint, lastLoopEnd, startFrame, hashedFrames, ...loops.flat()];
  },
  lookup(_, position) {
    entry = table.lookup(position);
    return Object.values(entry);
  },
  fade: (curve, elapsed) => Object.values(fade(entry, CURVES[curve], elapsed)),
  hash(path, channels) {
    const samples = new Float32Array(Uint8Array.from(readFileSync(path)).buffer);
    const channelOf = (channel) => samples.filter((_, index) => index % channels === channel);
    return [fingerprint(Array.from({ length: channels }, (_, channel) => channelOf(channel)))];
  },
};
for (const line of readFileSync(0, "utf8").trim().split("\n")) {
  const [command, word, number] = line.split(" ");
  console.log(commands[command](word, Number(number)).join(" "));
}
