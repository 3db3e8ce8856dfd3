// Follows the rules that sampler/rules.py has settled: take the first that allows the press, and draw from it.
// fixtures/sampler holds both to the same answers.
import { SEED, pick } from "./chance.js";

// These keep the draws of one strike apart, so that its attack does not decide its release.
const ATTACK_DRAW = 1;
const RELEASE_DRAW = 2;
export const FULL_VELOCITY = 127;

/** The number of the attack that a `Strike` gets, or null if no rule allows it. */
export function chooseAttack(rules, strike) {
  const velocity = strike.velocity ?? FULL_VELOCITY;
  const gapMs = strike.gapMs ?? Infinity;
  const rule = rules.find((rule) => velocity >= rule.leastVelocity && gapMs <= (rule.mostGapMs ?? Infinity));
  return rule ? draw(rule.numbers, strike, ATTACK_DRAW) : null;
}

/** The level at which a pipe sounds for a `Strike`. */
export function gainOf(pipe, strike) {
  const share = (strike.velocity ?? FULL_VELOCITY) / FULL_VELOCITY;
  return pipe.softestGain + share * (pipe.hardestGain - pipe.softestGain);
}

/** The number of the release that a `Strike` gets after such a hold, or null if no rule allows it. */
export function chooseRelease(rules, strike, heldMs) {
  const rule = rules.find((rule) => heldMs <= (rule.maxHoldMs ?? Infinity));
  return rule ? draw(rule.numbers, strike, RELEASE_DRAW) : null;
}

function draw(numbers, strike, kindOfDraw) {
  return numbers[pick(numbers.length, SEED, strike.key, strike.number, kindOfDraw)];
}
