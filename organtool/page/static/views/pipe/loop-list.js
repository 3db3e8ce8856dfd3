// The table of an attack's loops and of others that it could have, with how clean each seam is.
import { isSameLoop } from "../../engine/description.js";
import { button, byId, make } from "../dom.js";

export class LoopList {
  /** The `LoopRow` that the user has picked, or null. */
  picked = null;
  #listener;
  #rows = []; // each a `loop` with its `element`

  /** `listener` has `onPicked()`, `onHear(loop, { isPresent })` and `onEdit({ action, first, last })`. */
  constructor(listener) {
    this.#listener = listener;
  }

  /** Empties the table, which then says `text`. */
  clear(text = "") {
    this.picked = null;
    this.#rows = [];
    byId("loop-table").replaceChildren(make("caption", { className: "hint" }, text));
  }

  /** While it is busy the table may be out of date, so it can be heard but not edited. */
  setBusy(isBusy) {
    byId("loops").ariaBusy = String(isBusy);
    for (const edit of byId("loop-table").querySelectorAll("[data-action]")) edit.disabled = isBusy;
  }

  /** Shows `LoopChoices`, whose frames are at this rate. */
  show({ loops, others, replaced, lockedBecause }, rate) {
    const presentActions = (loop) => [
      loop.isBlended ? ["unblend", "Unblend"] : ["blend", "Blend"],
      ...(loops.length > 1 ? [["remove", "Remove"]] : []),
    ];
    const replacing = loops.length > 1 ? "Use only this" : "Use instead";
    const offeredActions = () => [["add", "Add"], ...(loops.length ? [["use", replacing]] : [])];
    const rowsOf = (list, word, actionsOf) =>
      list.map((loop, index) => {
        const actions = lockedBecause ? [] : actionsOf(loop);
        const element = this.#row(loop, { name: `${word} ${index + 1}`, isPresent: list === loops, actions, rate });
        return { loop, element };
      });
    this.#rows = [
      ...rowsOf(loops, "Loop", presentActions),
      ...rowsOf(others, "Other", offeredActions),
      ...rowsOf(replaced, "Original", offeredActions),
    ];
    const remark = lockedBecause || (this.#rows.length ? "" : "No loop can be found in this sound");
    this.picked = this.#rows.find(({ loop }) => this.picked && isSameLoop(loop, this.picked))?.loop ?? null;
    byId("loop-table").replaceChildren(
      make("caption", { className: "hint" }, remark && `${remark}.`),
      make("tbody", {}, ...this.#rows.map(({ element }) => element)),
    );
    this.#showPicked();
  }

  pick(loop) {
    this.picked = loop;
    this.#showPicked();
    this.#listener.onPicked();
  }

  #showPicked() {
    for (const { loop, element } of this.#rows) {
      element.ariaCurrent = String(this.picked !== null && isSameLoop(loop, this.picked));
    }
  }

  #row(loop, { name, isPresent, actions, rate }) {
    const { first, last, isBlended, word, grade, seamDb } = loop;
    const hear = button(name, () => this.#listener.onHear(loop, { isPresent }), {
      className: "play",
      title: "Hear its seam, where the end jumps back to the start",
    });
    const editButtons = actions.map(([action, text]) => {
      const edit = button(text, () => this.#listener.onEdit({ action, first, last }), { title: ACTION_TITLES[action] });
      edit.dataset.action = action;
      return edit;
    });
    const seconds = (frame) => (frame / rate).toFixed(2);
    // A click or a jump is measured otherwise, so beside one this figure would mislead.
    const figure = grade === "smooth" ? ` ${seamDb} dB` : "";
    const cells = [
      [hear],
      [`${seconds(first)} to ${seconds(last)} s`],
      [
        make("span", { className: `tag ${grade}` }, isBlended ? `blended, ${word}` : word),
        make("span", { className: "hint", title: "What differs across the seam. Lower is better." }, figure),
      ],
      editButtons,
    ];
    const row = make("tr", { className: isPresent ? "" : "offered" }, ...cells.map((cell) => make("td", {}, ...cell)));
    row.onclick = () => this.pick(loop);
    return row;
  }
}

const ACTION_TITLES = {
  add: "Add it to the loops that the pipe has",
  use: "Make it the pipe's only loop",
  remove: "Take this loop away",
  blend: "Smooth the seam with a crossfade in the copy's audio",
  unblend: "Take the crossfade away",
};
