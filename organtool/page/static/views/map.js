// The map of ranks by keys, on which ranks are drawn and a pipe is chosen, and the progress of its checking.
import { byId, counted, drawMap, make, paintKey, placeName, updateText } from "./dom.js";
import { reportingErrors } from "./message.js";

export class MapView {
  #listener;
  #keysByPipe = new Map(); // the `button` and `name` of each of its keys; a borrowed pipe has several

  /** `listener` has `onRankDrawn(row, isDrawn)` and `onPipeChosen({ pipe, rank, key })`. */
  constructor(map, listener) {
    this.#listener = listener;
    drawMap(map, {
      setUpKey: (button, { rank, key, numbers }) => this.#setUpKey(button, { pipe: numbers[0], rank, key }),
      rowHeading: (rank, row) => this.#rankCheckbox(rank, row),
    });
  }

  /** Colours the keys of which the `Status` has news, and says how far the checking has come. */
  show({ news, pipes, unchecked, problem }) {
    for (const pipeState of news) this.#paint(pipeState);
    const checked = pipes - unchecked;
    Object.assign(byId("progress"), { hidden: !unchecked, max: pipes, value: checked });
    const allPipes = counted(pipes, "pipe");
    const progress = unchecked ? `Checked ${checked} of ${allPipes}…` : `All ${allPipes} are checked.`;
    updateText("checked", problem || progress);
  }

  #paint(pipeState) {
    const isChanged = Boolean(pipeState.stamp);
    for (const { button, name } of this.#keysByPipe.get(pipeState.pipe) ?? []) {
      paintKey(button, isChanged ? `${name}, changed` : name, [pipeState]);
      button.classList.toggle("changed", isChanged);
    }
  }

  #setUpKey(button, place) {
    const name = placeName(place.rank, place.key);
    if (!this.#keysByPipe.has(place.pipe)) this.#keysByPipe.set(place.pipe, []);
    this.#keysByPipe.get(place.pipe).push({ button, name });
    paintKey(button, name, []);
    button.onclick = reportingErrors(() => {
      chosenKey()?.removeAttribute("aria-current");
      button.ariaCurrent = "true";
      return this.#listener.onPipeChosen(place);
    });
  }

  #rankCheckbox(rank, row) {
    const checkbox = make("input", { type: "checkbox" });
    checkbox.onchange = () => this.#listener.onRankDrawn(row, checkbox.checked);
    return make("label", {}, checkbox, ` ${rank}`);
  }
}

/** The map's button for the pipe that is in the panel, or null. */
export function chosenKey() {
  return byId("map").querySelector("[aria-current]");
}
