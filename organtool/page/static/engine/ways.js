// The ways of releasing a key, between which the user switches. play_set.html has their labels.

/**
 * Each pipe has two slots in the sampler: "now" holds it as it is, and "changed" with the user's changes.
 * A way plays one `slot`, and enters the release by one `method`.
 */
export const WAYS = {
  unaligned: { slot: "now", method: "unaligned" },
  grandorgue: { slot: "now", method: "grandorgue" },
  after: { slot: "changed", method: "grandorgue" },
  table: { slot: "changed", method: "table" },
  tableBefore: { slot: "now", method: "table" }, // is not on the switch
};

/** For each engine that a set can be mended for, the ways that play it `before` and `after` the changes. */
export const WAYS_BY_ENGINE = {
  grandorgue: { before: "grandorgue", after: "after" },
  table: { before: "tableBefore", after: "table" },
};
