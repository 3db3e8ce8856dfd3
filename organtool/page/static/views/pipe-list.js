// The list of pipes, the worst first, and the progress of their checking.
import { byId, counted, keyName, make, placeName, revealIn, updateText, worstFirst } from "./dom.js";

// A list of thousands would be slow to draw again with each item of news. The rest move up as these are done.
const MOST_SHOWN = 300;
const DONE_WORDS = { accepted: "Accepted", rejected: "Left as it is", own: "Your own change" };

export class PipeList {
  #places; // in the order of the list
  #pipeStates;
  #onChosen;
  #chosenPipe = null;
  #items = new Map(); // by pipe

  /** A place has a `pipe`, a `rank` and a `key`. `pipeStates` are those of `News`. */
  constructor(places, pipeStates, onChosen) {
    this.#places = [...places];
    this.#pipeStates = pipeStates;
    this.#onChosen = onChosen;
  }

  /** The place at the head of the list, if there is one. */
  get first() {
    return this.#places[0];
  }

  get checkedCount() {
    return this.#places.filter((place) => this.#stateOf(place).grade).length;
  }

  /** The place so many lines below the chosen one, if there is one. */
  neighbour(lines) {
    return this.#places[Math.max(this.#chosenIndex + lines, 0)];
  }

  /** The place of one of these pipes, if they have just one in the list. */
  onlyPlaceAmong(pipes) {
    const places = this.#places.filter((place) => pipes.has(place.pipe));
    return places.length === 1 ? places[0] : null;
  }

  /** The next place that is not done, if there is one. After the last it goes on from the top. */
  get nextOpen() {
    const index = this.#chosenIndex;
    const inTurn = [...this.#places.slice(index + 1), ...this.#places.slice(0, Math.max(index, 0))];
    return inTurn.find((place) => !this.#stateOf(place).isDone);
  }

  /** Sorts the list anew if the `Status` has news, and says how far the checking and the user have come. */
  show({ news, pipes, unchecked, problem }) {
    Object.assign(byId("progress"), { max: pipes, value: pipes - unchecked });
    byId("progress").classList.toggle("full", !unchecked);
    updateText("checked", problem || (unchecked ? "Listening to the pipes…" : ""));
    if (!news.length) return;
    const done = this.#places.filter((place) => this.#stateOf(place).isDone).length;
    updateText("count", unchecked && !done ? "" : `${done} of ${counted(this.#places.length, "pipe")} done.`);
    this.#places.sort((a, b) => byUrgency(this.#stateOf(a), this.#stateOf(b)));
    this.#draw();
  }

  showChosen(pipe) {
    this.#chosenPipe = pipe;
    this.#draw();
    const item = this.#items.get(pipe);
    byId("list").setAttribute("aria-activedescendant", item?.id ?? "");
    if (item?.isConnected) revealIn(byId("list"), item);
  }

  get #chosenIndex() {
    return this.#places.findIndex((place) => place.pipe === this.#chosenPipe);
  }

  #stateOf({ pipe }) {
    return this.#pipeStates.get(pipe) ?? { pipe };
  }

  #draw() {
    const shown = this.#places.filter((place, index) => index < MOST_SHOWN || place.pipe === this.#chosenPipe);
    const items = shown.map((place) => this.#item(place));
    const unshown = this.#places.length - shown.length;
    if (unshown) items.push(make("li", { className: "hint", role: "none" }, `${unshown} more are on the map.`));
    // An item that stays in its place is not moved, or a click that has begun on it would be lost.
    const list = byId("list");
    items.forEach((item, index) => {
      if (list.children[index] !== item) list.insertBefore(item, list.children[index] ?? null);
    });
    while (list.children.length > items.length) list.lastChild.remove();
  }

  #item(place) {
    if (!this.#items.has(place.pipe)) this.#items.set(place.pipe, this.#newItem(place));
    const item = this.#items.get(place.pipe);
    const state = this.#stateOf(place);
    const [swatch, , figure, remark] = item.children;
    item.ariaSelected = String(place.pipe === this.#chosenPipe);
    item.classList.toggle("done", Boolean(state.isDone));
    swatch.className = `swatch grade-${state.grade ?? "waiting"}`;
    figure.textContent = typeof state.roughness === "number" ? `${state.roughness.toFixed(1)} %` : "";
    remark.textContent = remarkOn(state);
    remark.className = !state.isDone && (state.hasLapsed || state.isDoubtful) ? "warned" : "hint";
    return item;
  }

  #newItem(place) {
    const title = placeName(place.rank, place.key);
    const item = make("li", { id: `listed-${place.pipe}`, className: "choice", role: "option", title });
    item.append(
      make("span", {}),
      make("span", {}, make("b", {}, keyName(place.key)), ` ${place.rank}`),
      make("span", { className: "figure", title: "How much the ending plucks and clicks. Lower is better." }),
      make("small", {}),
    );
    item.onclick = () => this.#onChosen(place);
    return item;
  }
}

/** Compares two `PipeState`s. What needs the user's ear comes first, and what is done comes last. */
function byUrgency(a, b) {
  const byVerdict = a.grade && b.grade ? worstFirst(a, b) : 0;
  return urgencyRank(a) - urgencyRank(b) || byVerdict || a.pipe - b.pipe;
}

function urgencyRank({ isDone, hasLapsed, isDoubtful, grade }) {
  if (isDone) return 4;
  if (hasLapsed) return 0;
  if (isDoubtful) return 1;
  return grade ? 2 : 3;
}

function remarkOn({ isDone, state, stamp, hasLapsed, isDoubtful, trouble }) {
  if (isDone) return `✓ ${DONE_WORDS[stamp ? state : "rejected"]}`;
  if (hasLapsed) return "Its file changed, so your choice lapsed";
  if (isDoubtful) return "organtool is unsure: please listen";
  if (stamp) return "Partly changed, and that is kept";
  return trouble ?? "Not checked yet";
}
