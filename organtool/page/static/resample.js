// Read audio between its frames with a windowed sinc, as resample.py does.
const REACH_FRAMES = 16, PHASES = 2048, STRETCH_STEPS = 64, AT_ONCE = 4;
const kernels = new Map();

// Pipes whose speeds are close share one, as it takes milliseconds to make. Zeros lie between the rows of its phases.
export function kernelFor(step) {
  const stretch = Math.max(Math.round(step * STRETCH_STEPS) / STRETCH_STEPS, 1);
  if (!kernels.has(stretch)) {
    // The outer quarter of the window lies below -64 dB, and is left out for speed.
    const span = Math.ceil(REACH_FRAMES * stretch), reach = Math.round(0.75 * span), taps = 2 * reach;
    const gap = Math.ceil((AT_ONCE - 1) * stretch) + 2, weights = new Float64Array((PHASES + 1) * (taps + gap) + gap);
    for (let phase = 0; phase <= PHASES; phase++) {
      const row = weights.subarray(gap + phase * (taps + gap));
      let sum = 0;
      for (let tap = 0; tap < taps; tap++) {
        const distance = tap + 1 - reach - phase / PHASES, angle = (Math.PI * distance) / stretch;
        const window = Math.cos((Math.PI / 2 / span) * distance);
        sum += row[tap] = (angle ? Math.sin(angle) / angle : 1) * window * window * window * window;
      }
      for (let tap = 0; tap < taps; tap++) row[tap] /= sum;
    }
    kernels.set(stretch, { reach, gap, weights });
  }
  return kernels.get(stretch);
}

let left = new Float64Array(0), right = left, made = left;

// Adds `count` frames, from the frame `at` of `source` and `step` apart, to the output from `offset`, times `gains`.
export function addBetween(source, at, step, count, gains, outLeft, outRight, offset) {
  const kernel = kernelFor(step), frames = Math.ceil((count + AT_ONCE) * Math.max(step, 1)) + 2 * kernel.reach + 2;
  if (frames > left.length) [left, right, made] = [1, 1, 2].map((width) => new Float64Array(2 * width * frames));
  source.read(Math.floor(at) + 1 - kernel.reach, frames, left, right, 0);
  const fraction = at - Math.floor(at), sums = made;
  if (step === 1 && !fraction) {
    for (let frame = 0; frame < count; frame++) {
      sums[2 * frame] = left[frame + kernel.reach - 1];
      sums[2 * frame + 1] = right[frame + kernel.reach - 1];
    }
  } else convolve(left, right, kernel, fraction, step, count, sums);
  for (let frame = 0; frame < count; frame++) {
    outLeft[offset + frame] += gains[frame] * sums[2 * frame];
    outRight[offset + frame] += gains[frame] * sums[2 * frame + 1];
  }
}

// Nearly all the time goes here. Four frames share each read of the source, and `| 0` spares checks for overflow.
function convolve(a, b, { reach, gap, weights }, fraction, step, count, sums) {
  // Where the weight of the source's frame 0 would lie.
  const row = (place) => (gap + Math.imul(((place - (place | 0)) * PHASES + 0.5) | 0, 2 * reach + gap) - (place | 0)) | 0;
  for (let frame = 0; frame < count; frame += AT_ONCE) {
    const place = fraction + frame * step, last = place + 3 * step, stop = ((last | 0) + 2 * reach) | 0;
    const row0 = row(place), row1 = row(place + step), row2 = row(place + 2 * step), row3 = row(last);
    let left0 = 0, right0 = 0, left1 = 0, right1 = 0, left2 = 0, right2 = 0, left3 = 0, right3 = 0;
    for (let at = place | 0; at < stop; at = (at + 1) | 0) {
      const x = a[at], y = b[at];
      const w0 = weights[(row0 + at) | 0], w1 = weights[(row1 + at) | 0], w2 = weights[(row2 + at) | 0], w3 = weights[(row3 + at) | 0];
      left0 += w0 * x; right0 += w0 * y; left1 += w1 * x; right1 += w1 * y;
      left2 += w2 * x; right2 += w2 * y; left3 += w3 * x; right3 += w3 * y;
    }
    const to = 2 * frame;
    sums[to] = left0; sums[to + 1] = right0; sums[to + 2] = left1; sums[to + 3] = right1;
    sums[to + 4] = left2; sums[to + 5] = right2; sums[to + 6] = left3; sums[to + 7] = right3;
  }
}
