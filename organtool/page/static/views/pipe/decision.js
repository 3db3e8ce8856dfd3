// What is proposed or decided for the pipe's release and for its loops, in words, with the buttons that settle that.
import { byId, counted, showParagraphs } from "../dom.js";

const PARTS = ["release", "loops"];
const PART_ACTIONS = ["accept", "reject", "reopen"];
const HEADINGS_BY_STATE = { accepted: "Accepted", rejected: "Left as it is", own: "Your own change" };
const NOTHING_BETTER = "organtool finds no marker or fade that clearly does better, so this pipe can stay as it is.";
const ENGINE_LIMIT = 'GrandOrgue joins a release only roughly. "With a table" lets you hear how smooth it could be.';

export class DecisionView {
  #whyRoughStays;
  #isDone = false;

  /** `listener` has `onAccept(part)`, `onReject(part)`, `onReopen(part)` and `onNext()`. No part means all that are open. */
  constructor(engine, listener) {
    this.#whyRoughStays = engine === "grandorgue" ? [NOTHING_BETTER, ENGINE_LIMIT] : [NOTHING_BETTER];
    onClick("accept", () => (this.#isDone ? listener.onNext() : listener.onAccept()));
    onClick("reject", () => listener.onReject());
    for (const part of PARTS) {
      onClick(`${part}-accept`, () => listener.onAccept(part));
      onClick(`${part}-reject`, () => listener.onReject(part));
      onClick(`${part}-reopen`, () => listener.onReopen(part));
    }
  }

  clear() {
    byId("decision").replaceChildren();
    for (const part of PARTS) {
      byId(`${part}-state`).replaceChildren();
      byId(`${part}-lines`).replaceChildren();
      for (const action of PART_ACTIONS) byId(`${part}-${action}`).hidden = true;
    }
    this.disableButtons();
  }

  /** The next `show` enables those that apply. */
  disableButtons() {
    const partButtons = PARTS.flatMap((part) => PART_ACTIONS.map((action) => `${part}-${action}`));
    for (const id of ["accept", "reject", ...partButtons]) byId(id).disabled = true;
  }

  /** Shows a `Comparison`, which panel.js describes. */
  show({ version, after }) {
    if (version === "now") {
      byId("decision").textContent = "Looking for something better…";
      return;
    }
    const isProposing = PARTS.some((part) => isProposed(after.parts[part]));
    this.#isDone = version === "changed";
    const doneHeading = HEADINGS_BY_STATE[after.stamp ? after.state : "rejected"];
    byId("decision").textContent = this.#isDone ? doneHeading : openHeading(isProposing, after);
    byId("accept").textContent = isProposing ? "Accept and next" : "Next";
    byId("accept").disabled = false;
    byId("reject").disabled = !isProposing;

    const remarks = [...after.remarks];
    if (after.stamp && after.sharedWith) {
      remarks.push(`This holds also for ${counted(after.sharedWith, "other pipe")} that use the same files.`);
    }
    if (!after.stamp && !this.#isDone && isOnlyRough(after)) remarks.push(...this.#whyRoughStays);
    showPart("release", after.parts.release, remarks);
    showPart("loops", after.parts.loops, []);
  }
}

function onClick(id, action) {
  byId(id).onclick = () => {
    // The button is about to be disabled, and the focus would be lost with it.
    byId("list").focus({ preventScroll: true });
    action();
  };
}

function isProposed({ hasEdits, isSettled }) {
  return hasEdits && !isSettled;
}

/** Whether the pipe's only trouble is a key-off that is not smooth, and nothing has said why that stays. */
function isOnlyRough({ joints, remarks }) {
  const [worst] = joints;
  return ["rough", "fair"].includes(worst?.word) && !worst.findings.length && !remarks.length;
}

function openHeading(isProposing, { stamp }) {
  if (isProposing) return "Proposed";
  return stamp ? "Your change is kept" : "Nothing is proposed";
}

function showPart(name, part, remarks) {
  byId(`${name}-state`).textContent = partState(part);
  showParagraphs(`${name}-lines`, [...part.lines, ...remarks]);
  const applies = { accept: isProposed(part), reject: isProposed(part), reopen: part.isSettled };
  for (const action of PART_ACTIONS)
    Object.assign(byId(`${name}-${action}`), { hidden: !applies[action], disabled: false });
}

function partState({ hasEdits, isSettled }) {
  if (isSettled) return hasEdits ? "✓ changed" : "✓ left as it is";
  return hasEdits ? "a change is proposed" : "no change is proposed";
}
