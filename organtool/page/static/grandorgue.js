// GrandOrgue's key-off, as player/grandorgue.py models it. The server finds the frame at which each cell enters.
import { LoopPath, lastLoop } from "./sound.js";

const BUFFER_FRAMES = 512, LEVELS = 32;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// `rate` is that of the output, in whose frames `fadeFrames` and `gains` count.
export function grandOrgueKeyOff(attack, sound, ending, position, heldMs, rate) {
  const { entries, peak, stepSize, fadeMs } = ending.grandorgue, [left, right] = [new Float32Array(2), new Float32Array(2)];
  new LoopPath(sound, [lastLoop(attack.loops)], attack.blendFrames, [0, 0]).read(Math.floor(position), 2, left, right, 0);
  const [earlier, later] = sound.channels === 1 ? left : left.map((value, at) => value + right[at]);
  const cell = clamp(Math.floor(((later + peak - stepSize) * (LEVELS / 2)) / peak), 0, LEVELS - 1) + LEVELS * (later > earlier);

  const [level, decayMs] = shortNote(ending, heldMs), frames = Math.max(Math.floor((rate * fadeMs) / 1000), 1);
  const buffers = Math.ceil(frames / BUFFER_FRAMES);
  const falling = Array.from({ length: buffers + 1 }, (_, at) => Math.max(1 - (at * BUFFER_FRAMES) / frames, 0));
  const rising = risingGains(frames, Math.floor((rate * decayMs) / 1000));
  return {
    releaseFrame: entries[cell] + (position % 1),
    fadeFrames: buffers * BUFFER_FRAMES,
    gains(elapsed, gains) {
      gains.held = between(falling, elapsed / BUFFER_FRAMES);
      gains.release = level * between(rising, elapsed / BUFFER_FRAMES);
    },
  };
}

function between(values, at) {
  const whole = Math.floor(at);
  return whole + 1 < values.length ? values[whole] + (at - whole) * (values[whole + 1] - values[whole]) : values.at(-1);
}

// The level of the release, and the time in which it is faded out, or 0.
function shortNote({ grandorgue: { unityNote }, marker, end, rate }, heldMs) {
  const speechMs = 500 - 6.25 * (clamp(unityNote > 0 && unityNote <= 133 ? unityNote : 60, 24, 96) - 24);
  const share = heldMs / speechMs, fullMs = clamp(40 + Math.floor((60 * (end - marker)) / rate), 100, 350);
  return [
    heldMs < Math.floor(speechMs) ? 0.2 + 0.8 * share * (2 - share) : 1,
    heldMs < fullMs ? fullMs + Math.floor((6000 * heldMs) / fullMs) : 0,
  ];
}

// At the end of each buffer. A short note's fade-out runs against its fade-in.
function risingGains(fadeFrames, decayFrames) {
  const up = BUFFER_FRAMES / fadeFrames, gains = [0];
  let down = decayFrames && BUFFER_FRAMES / decayFrames;
  if (down > up) [down, gains[1]] = [0, 0];
  while (gains.length - 1 <= Math.floor(fadeFrames / BUFFER_FRAMES) && gains.at(-1) < 1) gains.push(Math.min(gains.at(-1) + up - down, 1));
  while (down && gains.at(-1) > 0) gains.push(Math.max(gains.at(-1) - down, 0));
  return gains;
}
