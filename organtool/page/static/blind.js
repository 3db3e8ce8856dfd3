// The blind test: X is A or B, drawn anew for each round.
import { guarded } from "./api.js";

export const ROUNDS = 12;

// Of guessing at least so many.
export function chance(right, rounds) {
  let ways = 1, sum = 0;
  for (let count = 0; count <= rounds; count++) {
    if (count >= right) sum += ways;
    ways *= (rounds - count) / (count + 1);
  }
  return sum / 2 ** rounds;
}

// `prepare(subject, ways)` resolves to a function that plays the subject in one way.
export function setUpBlindTest(prepare, hush) {
  let test = null;
  const draw = () => (test.x = crypto.getRandomValues(new Uint8Array(1))[0] & 1);
  const show = (text) => {
    byId("blind-round").hidden = !test;
    byId("blind-start").textContent = test ? "Give up" : "Start";
    for (const id of ["blind-a", "blind-b", "blind-subject"]) byId(id).disabled = Boolean(test);
    byId("blind-state").textContent = text ?? `Round ${test.answers.length + 1} of ${ROUNDS}. Is X the same as A, or as B?`;
  };
  const end = (text) => {
    test = null;
    show(text);
  };
  byId("blind-start").onclick = guarded(async () => {
    if (test) return end("");
    const ways = ["blind-a", "blind-b"].map((id) => byId(id).value);
    if (ways[0] === ways[1]) throw new Error("Choose two different ways for A and B.");
    test = { ways, answers: [], play: await prepare(byId("blind-subject").value, ways) };
    draw();
    show();
  });
  for (const button of document.querySelectorAll("[data-hear]")) button.onclick = () => test.play(test.ways[{ a: 0, b: 1, x: test.x }[button.dataset.hear]]);
  for (const button of document.querySelectorAll("[data-answer]")) {
    button.onclick = () => {
      hush();
      test.answers.push(Number(button.dataset.answer) === test.x);
      draw();
      if (test.answers.length < ROUNDS) return show();
      // The score waits for the end: whoever stops when ahead beats chance too easily.
      const right = test.answers.filter(Boolean).length, odds = chance(right, ROUNDS);
      end(`${right} of ${ROUNDS} right. Guessing does as well ${(100 * odds).toPrecision(odds > 0.995 ? 3 : 2)} % of the time. `
        + (odds < 0.05 ? "You hear a difference." : "This does not show that you hear a difference."));
      byId("blind-start").focus();
    };
  }
  return () => test && end("The test has ended, because the sounds have changed.");
}
