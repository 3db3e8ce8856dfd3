// Arithmetic that JavaScript lacks.

/** The nearest number to `value` from `lowest` to `highest`. If those two cross, `highest` wins. */
export function clamp(value, lowest, highest) {
  return Math.min(Math.max(value, lowest), highest);
}
