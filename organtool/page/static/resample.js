// Read audio between its frames with a windowed sinc, as resample.py does.
const REACH_FRAMES = 16, PHASES = 2048, STRETCH_STEPS = 64;
const kernels = new Map();

// Pipes whose speeds are close share one, as it takes milliseconds to make.
export function kernelFor(step) {
  const stretch = Math.max(Math.round(step * STRETCH_STEPS) / STRETCH_STEPS, 1);
  if (!kernels.has(stretch)) {
    const reach = Math.ceil(REACH_FRAMES * stretch), taps = 2 * reach, weights = new Float32Array((PHASES + 1) * taps);
    for (let phase = 0; phase <= PHASES; phase++) {
      const row = weights.subarray(phase * taps, (phase + 1) * taps);
      let sum = 0;
      for (let tap = 0; tap < taps; tap++) {
        const distance = tap + 1 - reach - phase / PHASES, angle = (Math.PI * distance) / stretch;
        const window = Math.cos((Math.PI / 2 / reach) * distance);
        sum += row[tap] = (angle ? Math.sin(angle) / angle : 1) * window * window * window * window;
      }
      for (let tap = 0; tap < taps; tap++) row[tap] /= sum;
    }
    kernels.set(stretch, { reach, weights });
  }
  return kernels.get(stretch);
}

let left = new Float32Array(1024), right = new Float32Array(1024);

// Adds `count` frames, from the frame `at` of `source` and `step` apart, to the output from `offset`, times `gains`.
export function addBetween(source, at, step, count, gains, outLeft, outRight, offset) {
  const { reach, weights } = kernelFor(step), taps = 2 * reach;
  const origin = Math.floor(at) + 1 - reach, frames = Math.ceil(count * step) + taps + 1;
  if (frames > left.length) [left, right] = [new Float32Array(2 * frames), new Float32Array(2 * frames)];
  const a = left, b = right, fraction = at - Math.floor(at);
  source.read(origin, frames, a, b, 0);
  if (step === 1 && !fraction) {
    for (let frame = 0; frame < count; frame++) {
      outLeft[offset + frame] += gains[frame] * a[frame + reach - 1];
      outRight[offset + frame] += gains[frame] * b[frame + reach - 1];
    }
    return;
  }
  for (let frame = 0; frame < count; frame++) {
    const place = fraction + frame * step, first = place | 0;
    let weight = (((place - first) * PHASES + 0.5) | 0) * taps, sumLeft = 0, sumRight = 0;
    for (let tap = first; tap < first + taps; tap += 2, weight += 2) {
      const even = weights[weight], odd = weights[weight + 1];
      sumLeft += even * a[tap] + odd * a[tap + 1];
      sumRight += even * b[tap] + odd * b[tap + 1];
    }
    outLeft[offset + frame] += gains[frame] * sumLeft;
    outRight[offset + frame] += gains[frame] * sumRight;
  }
}
