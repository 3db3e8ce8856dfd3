// The map of ranks by keys, on which ranks are drawn and a pipe is chosen.
import { byId, drawMap, make, paintKey, placeName } from "./dom.js";

export class MapView {
  #listener;
  #keysByPipe = new Map(); // the `button` and `place` of each of its keys; a borrowed pipe has several
  #checkboxes = []; // by row

  /** `listener` has `onRankDrawn(row, isDrawn)` and `onPipeChosen({ pipe, rank, key })`. */
  constructor(map, listener) {
    this.#listener = listener;
    drawMap(map, {
      setUpKey: (button, { rank, key, numbers }) => this.#setUpKey(button, { pipe: numbers[0], rank, key }),
      rowHeading: (rank, row) => this.#rankCheckbox(rank, row),
    });
  }

  /** Colours the keys of which the `Status` has news. `pipeStates` are those of `News`. */
  show({ news }, pipeStates) {
    for (const { pipe } of news) this.#paint(pipeStates.get(pipe));
  }

  /** Draws a rank, as if the user had. */
  draw(row) {
    if (!this.#checkboxes[row]) return;
    this.#checkboxes[row].checked = true;
    this.#listener.onRankDrawn(row, true);
  }

  showChosen({ pipe, rank, key }) {
    byId("map").querySelector("[aria-current]")?.removeAttribute("aria-current");
    const { button } = this.#keysByPipe.get(pipe).find(({ place }) => place.rank === rank && place.key === key);
    button.ariaCurrent = "true";
    // In a narrow window the whole page scrolls, and must stay with the waveform.
    const { scrollY } = window;
    button.scrollIntoView({ block: "nearest", inline: "nearest" });
    scrollTo(0, scrollY);
  }

  #paint(pipeState) {
    const isChanged = Boolean(pipeState.stamp);
    for (const { button, place } of this.#keysByPipe.get(pipeState.pipe) ?? []) {
      const name = placeName(place.rank, place.key);
      paintKey(button, isChanged ? `${name}, changed` : name, [pipeState]);
      button.classList.toggle("changed", isChanged);
    }
  }

  #setUpKey(button, place) {
    if (!this.#keysByPipe.has(place.pipe)) this.#keysByPipe.set(place.pipe, []);
    this.#keysByPipe.get(place.pipe).push({ button, place });
    paintKey(button, placeName(place.rank, place.key), []);
    button.onclick = () => this.#listener.onPipeChosen(place);
  }

  #rankCheckbox(rank, row) {
    const checkbox = make("input", { type: "checkbox" });
    checkbox.onchange = () => this.#listener.onRankDrawn(row, checkbox.checked);
    this.#checkboxes[row] = checkbox;
    return make("label", {}, checkbox, ` ${rank}`);
  }
}
