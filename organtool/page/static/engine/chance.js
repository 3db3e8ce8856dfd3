// Seeded choices, which equal those of player/chance.py. fixtures/sampler holds both to the same answers.

/** The seed of all draws. It is the default of `organtool render`, so that the page plays a passage as that does. */
export const SEED = 0;

/** An index below `count`, which is fixed by the whole numbers that follow. */
export function pick(count, ...numbers) {
  let state = 0;
  for (const number of numbers) {
    // Each number is added with 2^32 over the golden ratio, and then stirred by the last step of MurmurHash3.
    state = (state + number + 0x9e3779b9) | 0;
    state = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    state = Math.imul(state ^ (state >>> 13), 0xc2b2ae35);
    state ^= state >>> 16;
  }
  return (state >>> 0) % count;
}
