// The takes of one stop, each as a strip of its notes.
import { clamp } from "../../engine/numbers.js";
import { byId, keyName, make, revealIn, showParagraphs } from "../dom.js";
import { clockTime, doubtsBeyondFlaws, kindOf, needsChecking, noteName } from "./words.js";

const SVG = "http://www.w3.org/2000/svg";
// A note's tile is as wide as the note and its pause are long, but has room for its name and leaves room for others.
const TILE = { pixelsPerS: 11, leastPixels: 34, mostPixels: 200 };
// Levels are drawn down to this far below a stop's loudest, which shows the blower of an ordinary take.
const RANGE_DB = 55;
// A stop with more short files than this was cut into notes already. A heading for each would only take room.
const MOST_NAMED_SHORT_FILES = 2;
const LONGEST_CUT_NOTE_S = 30;

export class Strips {
  #onChosen;
  #tiles = []; // by the number of the note

  /** `onChosen` gets the number of a note. */
  constructor(onChosen) {
    this.#onChosen = onChosen;
  }

  show({ name, doubts, takes, notes }) {
    byId("stop-name").textContent = name;
    showParagraphs("stop-doubts", doubts, "warned");
    const loudestDb = Math.max(...takes.map((take) => take.levelsDb.reduce((a, b) => Math.max(a, b))));
    this.#tiles = notes.map((note, number) => {
      const next = notes[number + 1];
      const untilS = next?.take === note.take ? next.startS : takes[note.take].seconds;
      return this.#tile(note, number, { take: takes[note.take], untilS, loudestDb });
    });

    const elements = takes.flatMap((take, takeNumber) => {
      const tiles = this.#tiles.filter((_, number) => notes[number].take === takeNumber);
      const isCutNote = takes.length > MOST_NAMED_SHORT_FILES && take.seconds < LONGEST_CUT_NOTE_S;
      const heading = make("p", { className: "hint", role: "none" }, `${take.name} (${clockTime(take.seconds)})`);
      return isCutNote ? tiles : [heading, ...tiles];
    });
    byId("strips").replaceChildren(...elements);
  }

  showChosen(number) {
    this.#tiles.forEach((tile, index) => (tile.ariaSelected = String(index === number)));
    byId("strips").setAttribute("aria-activedescendant", this.#tiles[number].id);
    revealIn(byId("strips"), this.#tiles[number]);
  }

  #tile(note, number, { take, untilS, loudestDb }) {
    const tile = make("div", {
      id: `note-${number}`,
      role: "option",
      className: `note ${kindOf(note)}`,
      title: `${noteName(note)}, at ${clockTime(note.startS)} in ${take.name}`,
      onclick: () => this.#onChosen(number),
    });
    tile.classList.toggle("doubted", needsChecking(note));
    tile.style.width = `${clamp(TILE.pixelsPerS * (untilS - note.startS), TILE.leastPixels, TILE.mostPixels)}px`;
    const label = (note.key === null ? "" : keyName(note.key)) + (doubtsBeyondFlaws(note).length ? "?" : "");
    const indexAt = (seconds) => Math.floor((seconds / take.seconds) * take.levelsDb.length);
    const levelsDb = take.levelsDb.slice(indexAt(note.startS), indexAt(untilS));
    tile.append(label || "–", outline(levelsDb, loudestDb));
    return tile;
  }
}

function outline(levelsDb, loudestDb) {
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", `0 0 ${Math.max(levelsDb.length, 1)} ${RANGE_DB}`);
  picture.setAttribute("preserveAspectRatio", "none");
  const points = levelsDb.map((levelDb, index) => `${index},${Math.min(loudestDb - levelDb, RANGE_DB)}`);
  const shape = document.createElementNS(SVG, "polygon");
  shape.setAttribute("points", [`0,${RANGE_DB}`, ...points, `${levelsDb.length},${RANGE_DB}`].join(" "));
  picture.append(shape);
  return picture;
}
