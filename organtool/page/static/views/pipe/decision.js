// The foot of the pipe's panel: what is proposed or decided, in words, with the buttons Accept and Reject.
import { byId, counted, make } from "../dom.js";

const HEADINGS_BY_STATE = { accepted: "Accepted", rejected: "Rejected: it stays as it is", own: "Your own change" };

export class DecisionView {
  /** `listener` has `onAccept()` and `onReject()`. */
  constructor(listener) {
    byId("accept").onclick = () => {
      moveFocusOffButtons();
      listener.onAccept();
    };
    byId("reject").onclick = () => {
      moveFocusOffButtons();
      listener.onReject();
    };
  }

  clear() {
    byId("decision").replaceChildren();
    byId("lines").replaceChildren();
    this.disableButtons();
  }

  /** The next `show` enables those that apply. */
  disableButtons() {
    byId("accept").disabled = true;
    byId("reject").disabled = true;
  }

  /** Shows a `Comparison`, which panel.js describes. */
  show({ version, after }) {
    const hasEdits = Boolean(after.stamp);
    byId("decision").textContent = heading(version, after);

    const lines = [...after.lines, ...after.remarks];
    if (hasEdits && after.sharedWith) {
      lines.push(`A decision holds also for ${counted(after.sharedWith, "other pipe")} of the same files.`);
    }
    byId("lines").replaceChildren(...lines.map((line) => make("li", {}, line)));

    // After a rejection or an edit by hand, Accept is the way back to the proposal, which the panel has not fetched.
    const isProposalOpen = version === "proposed" && hasEdits;
    const isProposalOverruled = version === "changed" && after.state !== "accepted";
    byId("accept").disabled = !isProposalOpen && !isProposalOverruled;
    byId("accept").className = isProposalOverruled ? "" : "first";
    byId("accept").textContent = isProposalOverruled ? "Go with the proposal, if there is one" : "Accept";
    // Reject drops any edits that are shown: proposed, accepted or the user's own.
    byId("reject").disabled = !hasEdits;
  }
}

function heading(version, details) {
  if (version === "now") return "Looking for a better marker and fade…";
  if (version === "proposed") return details.stamp ? "Proposed" : "Nothing is proposed";
  return HEADINGS_BY_STATE[details.state] ?? "";
}

/** The buttons are about to be disabled, and the focus would be lost with them. */
function moveFocusOffButtons() {
  byId("decision").focus();
}
