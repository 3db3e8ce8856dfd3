// The blind test. A and B are two ways of releasing keys, and X is one of them, drawn anew for each round.
import { byId } from "./dom.js";
import { setUpDisclosure } from "./frame.js";
import { reportingErrors } from "./message.js";

// With twelve rounds a listener can slip twice and still beat chance.
const ROUNDS = 12;
// A score counts as heard if guessing does as well less often than this, which is the customary level.
const SIGNIFICANCE = 0.05;

export class BlindTest {
  #sounds;
  // While a test runs: its two `ways`, the function to `play` one, which of them is X, and the score so far.
  #test = null;

  /** `sounds.prepare(subject, ways)` resolves to a function that plays the subject in one way, and `hush` stops it. */
  constructor(sounds) {
    this.#sounds = sounds;
    setUpDisclosure("show-blind");
    byId("blind-start").onclick = reportingErrors(() => (this.#test ? this.#end("") : this.#start()));
    for (const button of document.querySelectorAll("[data-hear]")) {
      button.onclick = () => this.#hear(button.dataset.hear);
    }
    for (const button of document.querySelectorAll("[data-answer]")) {
      button.onclick = () => this.#answer(Number(button.dataset.answer));
    }
  }

  /** Ends a running test, as its rounds would no longer compare the same sounds. */
  abandon() {
    if (this.#test) this.#end("The test has ended, because the sounds have changed.");
  }

  async #start() {
    const ways = [byId("blind-a").value, byId("blind-b").value];
    if (ways[0] === ways[1]) throw new Error("Choose two different ways for A and B.");
    const play = await this.#sounds.prepare(byId("blind-subject").value, ways);
    this.#test = { ways, play, indexOfX: 0, answered: 0, right: 0 };
    this.#startRound();
  }

  #startRound() {
    const [randomByte] = crypto.getRandomValues(new Uint8Array(1));
    this.#test.indexOfX = randomByte % 2;
    this.#show(`Round ${this.#test.answered + 1} of ${ROUNDS}. Is X the same as A, or as B?`);
  }

  #hear(letter) {
    const { ways, play, indexOfX } = this.#test;
    const indexes = { a: 0, b: 1, x: indexOfX };
    play(ways[indexes[letter]]);
  }

  #answer(index) {
    const test = this.#test;
    this.#sounds.hush();
    test.answered++;
    if (index === test.indexOfX) test.right++;
    // The score waits for the end: whoever stops when ahead beats chance too easily.
    if (test.answered < ROUNDS) {
      this.#startRound();
      return;
    }
    this.#end(scoreText(test.right));
    byId("blind-start").focus();
  }

  #end(text) {
    this.#test = null;
    this.#show(text);
  }

  #show(text) {
    const isRunning = this.#test !== null;
    byId("blind-round").hidden = !isRunning;
    byId("blind-start").textContent = isRunning ? "Give up" : "Start";
    for (const id of ["blind-a", "blind-b", "blind-subject"]) byId(id).disabled = isRunning;
    byId("blind-state").textContent = text;
  }
}

function scoreText(right) {
  const chance = chanceOfGuessing(right, ROUNDS);
  // With two digits, what rounds to 100 would be written as "1.0e+2".
  const percent = (100 * chance).toPrecision(chance > 0.995 ? 3 : 2);
  const conclusion =
    chance < SIGNIFICANCE ? "You hear a difference." : "This does not show that you hear a difference.";
  return `${right} of ${ROUNDS} right. Guessing does as well ${percent} % of the time. ${conclusion}`;
}

/** The chance of getting `leastRight` rounds or more by tossing a coin. */
function chanceOfGuessing(leastRight, rounds) {
  let goodOutcomes = 0;
  let outcomes = 1; // with exactly `right` rounds right, which is a binomial coefficient
  for (let right = 0; right <= rounds; right++) {
    if (right >= leastRight) goodOutcomes += outcomes;
    outcomes *= (rounds - right) / (right + 1);
  }
  return goodOutcomes / 2 ** rounds;
}
