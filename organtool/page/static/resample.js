// Read audio between its frames with a windowed sinc, as resample.py does.
const REACH_FRAMES = 16, PHASES = 2048, STRETCH_STEPS = 64;
const kernels = new Map();

// Pipes whose speeds are close share one, as it takes milliseconds to make.
export function kernelFor(step) {
  const stretch = Math.max(Math.round(step * STRETCH_STEPS) / STRETCH_STEPS, 1);
  if (!kernels.has(stretch)) {
    // The outer quarter of the window lies below -64 dB, and is left out for speed.
    const span = Math.ceil(REACH_FRAMES * stretch), reach = 2 * Math.round((0.75 * span) / 2), taps = 2 * reach;
    const weights = new Float64Array((PHASES + 1) * taps);
    for (let phase = 0; phase <= PHASES; phase++) {
      const row = weights.subarray(phase * taps, (phase + 1) * taps);
      let sum = 0;
      for (let tap = 0; tap < taps; tap++) {
        const distance = tap + 1 - reach - phase / PHASES, angle = (Math.PI * distance) / stretch;
        const window = Math.cos((Math.PI / 2 / span) * distance);
        sum += row[tap] = (angle ? Math.sin(angle) / angle : 1) * window * window * window * window;
      }
      for (let tap = 0; tap < taps; tap++) row[tap] /= sum;
    }
    kernels.set(stretch, { reach, weights });
  }
  return kernels.get(stretch);
}

let left = new Float64Array(1024), right = new Float64Array(1024);

// Adds `count` frames, from the frame `at` of `source` and `step` apart, to the output from `offset`, times `gains`.
export function addBetween(source, at, step, count, gains, outLeft, outRight, offset) {
  const { reach, weights } = kernelFor(step), taps = 2 * reach;
  const origin = Math.floor(at) + 1 - reach, frames = Math.ceil(count * step) + taps + 1;
  if (frames > left.length) [left, right] = [new Float64Array(2 * frames), new Float64Array(2 * frames)];
  const a = left, b = right, fraction = at - Math.floor(at);
  source.read(origin, frames, a, b, 0);
  if (step === 1 && !fraction) {
    for (let frame = 0; frame < count; frame++) {
      outLeft[offset + frame] += gains[frame] * a[frame + reach - 1];
      outRight[offset + frame] += gains[frame] * b[frame + reach - 1];
    }
    return;
  }
  convolve(a, b, weights, taps, fraction, step, count, gains, outLeft, outRight, offset);
}

// Nearly all the time goes here. `| 0` spares the checks for overflow.
function convolve(a, b, weights, taps, fraction, step, count, gains, outLeft, outRight, offset) {
  for (let frame = 0; frame < count; frame++) {
    const place = fraction + frame * step, first = place | 0, stop = (first + taps) | 0;
    let at = Math.imul(((place - first) * PHASES + 0.5) | 0, taps), sumLeft = 0, sumRight = 0;
    for (let t0 = first; t0 < stop; t0 = (t0 + 4) | 0, at = (at + 4) | 0) {
      const t1 = (t0 + 1) | 0, t2 = (t0 + 2) | 0, t3 = (t0 + 3) | 0;
      const w0 = weights[at], w1 = weights[(at + 1) | 0], w2 = weights[(at + 2) | 0], w3 = weights[(at + 3) | 0];
      sumLeft += w0 * a[t0] + w1 * a[t1] + (w2 * a[t2] + w3 * a[t3]);
      sumRight += w0 * b[t0] + w1 * b[t1] + (w2 * b[t2] + w3 * b[t3]);
    }
    outLeft[offset + frame] += gains[frame] * sumLeft;
    outRight[offset + frame] += gains[frame] * sumRight;
  }
}
