// Reads audio between its frames with a windowed sinc, as resample.py does.

// How far the sinc's window reaches each way, at equal rates. It must be that of resample.py.
const WINDOW_FRAMES = 16;
// The outer quarter of the window lies below -64 dB, and is left out for speed.
const USED_SHARE_OF_WINDOW = 0.75;
// Weights are ready for so many places between two frames, and the nearest is taken. More would cost memory.
const PHASES = 2048;
// A kernel takes milliseconds to make, so speeds that lie within one such step of each other share one.
const STRETCHES_PER_UNIT = 64;
// `convolve` makes this many frames in one sweep of the source, and is written out for exactly this many.
const FRAMES_AT_ONCE = 4;

const kernelsByStretch = new Map();
// These are kept between calls, so that the audio thread makes no large garbage.
let sourceFrames = { left: new Float64Array(0), right: new Float64Array(0) };
let resampled = new Float64Array(0); // left and right in turn

/**
 * The weights for reading frames `step` apart. Call it ahead of time to have them ready.
 * `weights` has a row for each phase. A row has `2 * reach` weights, and `gap` zeros lie on both sides of it.
 */
export function kernelFor(step) {
  // Reading faster than the file's rate needs a lower cut-off, and so a sinc that is stretched by as much.
  const stretch = Math.max(Math.round(step * STRETCHES_PER_UNIT) / STRETCHES_PER_UNIT, 1);
  if (!kernelsByStretch.has(stretch)) kernelsByStretch.set(stretch, makeKernel(stretch));
  return kernelsByStretch.get(stretch);
}

function makeKernel(stretch) {
  const windowFrames = Math.ceil(WINDOW_FRAMES * stretch);
  const reach = Math.round(USED_SHARE_OF_WINDOW * windowFrames);
  const taps = 2 * reach;
  // The frames of one sweep lie apart, so the sweep runs past the ends of each one's row, and must find zeros there.
  const gap = Math.ceil((FRAMES_AT_ONCE - 1) * stretch) + 2;
  const weights = new Float64Array(gap + (PHASES + 1) * (taps + gap));
  for (let phase = 0; phase <= PHASES; phase++) {
    const row = weights.subarray(gap + phase * (taps + gap));
    let sum = 0;
    for (let tap = 0; tap < taps; tap++) {
      const distance = tap + 1 - reach - phase / PHASES;
      const angle = (Math.PI * distance) / stretch;
      const sinc = angle === 0 ? 1 : Math.sin(angle) / angle;
      const cosine = Math.cos((Math.PI / 2 / windowFrames) * distance);
      row[tap] = sinc * cosine * cosine * cosine * cosine;
      sum += row[tap];
    }
    for (let tap = 0; tap < taps; tap++) row[tap] /= sum;
  }
  return { reach, gap, weights };
}

/**
 * Reads a `FrameSource` from the fractional frame `start`, at frames `step` apart, and adds that to the output.
 * `span` says where: it has the output's `left` and `right`, and the `offset` and `count` of the frames.
 * `gains` has a factor for each of those frames.
 */
export function addResampled({ source, step }, start, gains, span) {
  const { left, right, offset, count } = span;
  const kernel = kernelFor(step);
  const wholeStart = Math.floor(start);
  const fraction = start - wholeStart;

  // The last sweep may run past `count`, and each frame needs the kernel's reach on both sides.
  const framesToRead = Math.ceil((count + FRAMES_AT_ONCE) * Math.max(step, 1)) + 2 * kernel.reach + 2;
  makeRoom(framesToRead);
  source.read(wholeStart + 1 - kernel.reach, framesToRead, sourceFrames, 0);

  if (step === 1 && fraction === 0) copyFrames(kernel.reach - 1, count);
  else convolve(kernel, fraction, step, count);

  const values = resampled;
  for (let frame = 0; frame < count; frame++) {
    left[offset + frame] += gains[frame] * values[2 * frame];
    right[offset + frame] += gains[frame] * values[2 * frame + 1];
  }
}

function makeRoom(frames) {
  if (frames <= sourceFrames.left.length) return;
  const capacity = 2 * frames; // With some to spare, the arrays seldom have to grow again.
  sourceFrames = { left: new Float64Array(capacity), right: new Float64Array(capacity) };
  resampled = new Float64Array(2 * capacity);
}

/** Fills `resampled` from `sourceFrames`, where every frame that is wanted is one of the source's own. */
function copyFrames(first, count) {
  const { left, right } = sourceFrames;
  const values = resampled;
  for (let frame = 0; frame < count; frame++) {
    values[2 * frame] = left[first + frame];
    values[2 * frame + 1] = right[first + frame];
  }
}

/**
 * Fills `resampled` with weighted sums of `sourceFrames`.
 *
 * Nearly all of the engine's time goes here. So four frames of the output share each read of the source, and indexes
 * end in `| 0`, which cuts off a fraction and spares the checks for overflow.
 */
function convolve({ reach, gap, weights }, fraction, step, count) {
  const { left, right } = sourceFrames;
  const values = resampled;
  const rowLength = 2 * reach + gap;
  // For an output frame at this place in the source, the index in `weights` that goes with the source's frame 0.
  const rowOrigin = (place) => {
    const whole = place | 0;
    const phase = ((place - whole) * PHASES + 0.5) | 0;
    return (gap + Math.imul(phase, rowLength) - whole) | 0;
  };

  for (let frame = 0; frame < count; frame += FRAMES_AT_ONCE) {
    const firstPlace = fraction + frame * step;
    const lastPlace = firstPlace + 3 * step;
    const origin0 = rowOrigin(firstPlace);
    const origin1 = rowOrigin(firstPlace + step);
    const origin2 = rowOrigin(firstPlace + 2 * step);
    const origin3 = rowOrigin(lastPlace);
    let left0 = 0;
    let left1 = 0;
    let left2 = 0;
    let left3 = 0;
    let right0 = 0;
    let right1 = 0;
    let right2 = 0;
    let right3 = 0;
    const stop = ((lastPlace | 0) + 2 * reach) | 0;
    for (let index = firstPlace | 0; index < stop; index = (index + 1) | 0) {
      const leftValue = left[index];
      const rightValue = right[index];
      const weight0 = weights[(origin0 + index) | 0];
      const weight1 = weights[(origin1 + index) | 0];
      const weight2 = weights[(origin2 + index) | 0];
      const weight3 = weights[(origin3 + index) | 0];
      left0 += weight0 * leftValue;
      right0 += weight0 * rightValue;
      left1 += weight1 * leftValue;
      right1 += weight1 * rightValue;
      left2 += weight2 * leftValue;
      right2 += weight2 * rightValue;
      left3 += weight3 * leftValue;
      right3 += weight3 * rightValue;
    }
    const first = 2 * frame;
    values[first] = left0;
    values[first + 1] = right0;
    values[first + 2] = left1;
    values[first + 3] = right1;
    values[first + 4] = left2;
    values[first + 5] = right2;
    values[first + 6] = left3;
    values[first + 7] = right3;
  }
}
