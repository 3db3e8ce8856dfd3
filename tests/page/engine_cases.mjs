// Answers the shared cases with the page's engine, in Node.js. test_shared_cases.py puts the engine beside this file.
// It reads `kind`, the `sent` data that the server would send, and the `questions`, and prints a list of answers.
import { readFileSync } from "node:fs";
import { pick } from "./engine/chance.js";
import { grandOrgueKeyOff } from "./engine/grandorgue.js";
import { LoopPath } from "./engine/loop-path.js";
import { chooseAttack, chooseRelease } from "./engine/rules.js";
import { Sampler } from "./engine/sampler.js";
import { Sound } from "./engine/sound.js";

const STANDARD_INPUT = 0;

function soundBuffer(sent) {
  return new Uint8Array(Buffer.from(sent.soundBase64, "base64")).buffer;
}

function silence(frames) {
  return { left: new Float32Array(frames), right: new Float32Array(frames) };
}

const ANSWERERS = {
  draws: (sent, { count, numbers }) => pick(count, ...numbers),
  attacks: (rules, strike) => chooseAttack(rules, strike),
  releases: (rules, strike) => chooseRelease(rules, strike, strike.heldMs),

  loops(sent, { heldFrame }) {
    const path = new LoopPath(new Sound(soundBuffer(sent)), sent.attack, sent.seed);
    const frame = silence(1);
    path.read(Math.floor(heldFrame), 1, frame, 0);
    return { position: path.position(heldFrame), value: frame.left[0] };
  },

  grandorgue(sent, { position, heldMs, rate, elapsedFrames }) {
    const sound = new Sound(soundBuffer(sent));
    const keyOff = grandOrgueKeyOff(sent.joint, { attack: sent.attack, sound, position, heldMs, rate });
    const gains = {};
    keyOff.fillGains(elapsedFrames, gains);
    return { releaseFrame: keyOff.releaseFrame, fadeFrames: keyOff.fadeFrames, ...gains };
  },

  /** The keys that still sound after so many frames. Only the page limits its voices, so this case is not shared. */
  voices(sent, { mostVoices, strikes, frames, rate }) {
    const sampler = new Sampler(rate, mostVoices);
    sampler.addSound(0, soundBuffer(sent));
    sampler.addPipe(0, "now", sent.pipe);
    sampler.setWay("unaligned");
    sampler.strike(strikes);
    while (sampler.frame < frames) sampler.mix(silence(128));
    return sampler.voices.map((voice) => voice.strike.key);
  },
};

const { kind, sent, questions } = JSON.parse(readFileSync(STANDARD_INPUT, "utf-8"));
console.log(JSON.stringify(questions.map((question) => ANSWERERS[kind](sent, question))));
