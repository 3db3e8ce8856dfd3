// What the report and the playing page both draw: badges, findings, and the map of ranks by keys.
// views/organ_map.py writes the records. Names come from users' files, so they enter the page only as text.
/* exported byId, make, keyName, placeName, worstFirst, badge, findingItem, paintKey, drawMap */

/**
 * How good a joint or a pipe is.
 * @typedef {object} Verdict
 * @property {string} grade One of GRADES, which gives its colour.
 * @property {string} word What its badge says.
 * @property {?number} roughness Its dip and click together, in percent. Null if it could not be measured.
 */

/**
 * One thing that `check` has found. Code goes by `code` and `severity`; the rest is for the reader.
 * @typedef {{severity: string, code: string, title: string, message: string, remedy: string}} Finding
 */

/**
 * The map. `keys` are its columns. A key's numbers are those of its joints in the report, and of its pipe in the page.
 * @typedef {{keys: number[], ranks: {name: string, numbersByKey: Object<number, number[]>}[]}} OrganMap
 */

const NOTE_NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
const GRADES = ["error", "warning", "fair", "smooth", "skipped"]; // the worst first
// A map of up to so many keys has room to name each one. A wider map has narrow keys, and names only each C.
const MOST_WIDE_KEYS = 26;
const WIDE_KEY_PIXELS = 32;
const NARROW_KEY_PIXELS = 11;

function byId(id) {
  return document.getElementById(id);
}

/** Makes an element. A child that is a string becomes text, never markup. */
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** The name of a MIDI key. Key 60 is "C4". */
function keyName(key) {
  if (key < 0) return String(key);
  const octave = Math.floor(key / 12) - 1;
  return `${NOTE_NAMES[key % 12]}${octave}`;
}

function placeName(rank, key) {
  return key === null ? rank : `${rank}, ${keyName(key)} (key ${key})`;
}

/** Compares verdicts for sorting: by their grade, and within one by their roughness. */
function worstFirst(a, b) {
  return GRADES.indexOf(a.grade) - GRADES.indexOf(b.grade) || b.roughness - a.roughness;
}

function verdictText({ word, roughness }) {
  return roughness === null ? word : `${word}, ${roughness.toFixed(1)} %`;
}

/** The coloured badge of a `Verdict`. */
function badge(verdict) {
  const title = verdict.roughness === null ? "" : "The pluck and the click together, as a share of the note's loudness";
  return make("span", { className: `tag ${verdict.grade}`, title }, verdictText(verdict));
}

/** A `Finding` as an item for a list of the class "findings". */
function findingItem({ severity, title, message, remedy }) {
  // To a musician, a "note" is something else.
  const tag = make("span", { className: `tag ${severity}` }, severity === "note" ? "remark" : severity);
  return make("li", {}, tag, " ", make("b", {}, `${title}: `), `${message}. ${remedy}`);
}

/** Colours and labels a key by the worst of its verdicts. One without a grade stands for a pipe that is not checked. */
function paintKey(button, name, verdicts) {
  const [worst] = verdicts.filter((verdict) => verdict.grade).sort(worstFirst);
  button.className = worst ? `grade-${worst.grade}` : "grade-waiting";
  button.title = `${name}: ${worst ? verdictText(worst) : "not checked yet"}`;
  button.setAttribute("aria-label", button.title);
}

/**
 * Fills the table "map" from an `OrganMap`.
 * `setUpKey(button, { rank, key, numbers })` is called for each key, and `rowHeading(rank, row)` for each rank.
 */
function drawMap(map, { setUpKey, rowHeading = (rank) => rank }) {
  const table = byId("map");
  const hasWideKeys = map.keys.length <= MOST_WIDE_KEYS;
  table.style.setProperty("--key-width", `${hasWideKeys ? WIDE_KEY_PIXELS : NARROW_KEY_PIXELS}px`);

  // Narrow keys leave out no column, or the names of two Cs could run into each other.
  const keys = hasWideKeys ? map.keys : everyKeyBetween(map.keys[0], map.keys.at(-1));

  const columnHeading = (key) => make("th", { scope: "col" }, hasWideKeys || key % 12 === 0 ? keyName(key) : "");
  const keyButton = (rank, key) => {
    const numbers = rank.numbersByKey[key];
    if (!numbers) return null;
    const button = make("button", { type: "button", tabIndex: -1 });
    setUpKey(button, { rank: rank.name, key, numbers });
    return button;
  };
  const buttons = map.ranks.map((rank) => keys.map((key) => keyButton(rank, key)));
  const rows = map.ranks.map((rank, row) => {
    const heading = make("th", { scope: "row", title: rank.name }, rowHeading(rank.name, row));
    return make("tr", {}, heading, ...buttons[row].map((button) => make("td", {}, button ?? "")));
  });
  const headingRow = make("tr", {}, make("td", {}), ...keys.map(columnHeading));
  table.replaceChildren(make("thead", {}, headingRow), make("tbody", {}, ...rows));
  setUpArrowKeys(table, buttons);
}

function everyKeyBetween(lowest, highest) {
  return Array.from({ length: highest - lowest + 1 }, (_, index) => lowest + index);
}

/** Makes the map one tab stop, within which the arrow keys move. `buttons` is by row and column, with null in gaps. */
function setUpArrowKeys(table, buttons) {
  let tabStop = table.querySelector("td button");
  if (!tabStop) return;
  tabStop.tabIndex = 0;
  table.addEventListener("focusin", ({ target }) => {
    if (!target.closest("td")) return;
    tabStop.tabIndex = -1;
    tabStop = target;
    tabStop.tabIndex = 0;
  });
  table.onkeydown = (event) => {
    if (event.target !== tabStop) return;
    const targets = neighboursOnMap(tabStop, buttons);
    if (!(event.key in targets)) return;
    event.preventDefault();
    targets[event.key]?.focus();
  };
}

/** The button that each navigation key leads to from this one. It is undefined at the map's edge. */
function neighboursOnMap(button, buttons) {
  // The first cell of a row is its heading.
  const columnOf = (other) => other.closest("td").cellIndex - 1;
  const row = button.closest("tr").sectionRowIndex;
  const column = columnOf(button);
  const distance = (other) => Math.abs(columnOf(other) - column);
  const nearestIn = (rowButtons = []) => rowButtons.filter(Boolean).sort((a, b) => distance(a) - distance(b))[0];
  return {
    ArrowLeft: buttons[row].slice(0, column).findLast(Boolean),
    ArrowRight: buttons[row].slice(column + 1).find(Boolean),
    ArrowUp: nearestIn(buttons[row - 1]),
    ArrowDown: nearestIn(buttons[row + 1]),
    Home: buttons[row].find(Boolean),
    End: buttons[row].findLast(Boolean),
  };
}
