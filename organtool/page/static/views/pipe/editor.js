// The middle of the pipe's panel: a list of its files, the waveform of one, and the fields for its marker and fade.
import { allEndings } from "../../engine/description.js";
import { Sound } from "../../engine/sound.js";
import { byId, make } from "../dom.js";
import { reportingErrors } from "../message.js";
import { NumberField } from "./number-field.js";
import { Waveform } from "./waveform.js";

const BUTTON_ZOOM = 4;
// The server refuses a marker that leaves less of the release than this, so dragging stops there.
const SHORTEST_RELEASE_MS = 100;

/**
 * An entry in the list of files. It is a release, which can be edited, or an attack in a file of its own.
 * @typedef {object} FileEntry
 * @property {string} id Its value in the list, which stays the same from one version of the pipe to the next.
 * @property {string} label
 * @property {number} soundId
 * @property {number} rate
 * @property {?number} markerFrame
 * @property {?Ending} ending Null for an attack.
 */

/** The editor shows the pipe with its changes. It reports an edit, and waits to be shown the result. */
export class Editor {
  #api;
  #set;
  #listener;
  #waveform;
  #markerField;
  #fadeField;
  #descriptions = null;
  #entries = [];
  #entry = null; // the one that is chosen in the list
  // A promise of each file's `Sound`, by id. The sampler's own have moved to the audio thread, and cannot be drawn.
  #sounds = new Map();

  /** `listener.onEdit` gets the number of a `release`, with either its new `markerFrame` or its new `fadeMs`. */
  constructor(api, set, listener) {
    this.#api = api;
    this.#set = set;
    this.#listener = listener;
    this.#waveform = new Waveform(byId("waveform"), (markerFrame) => this.#edit({ markerFrame }));
    this.#markerField = new NumberField(byId("marker"), (markerMs) => {
      this.#edit({ markerFrame: Math.round((markerMs * this.#entry.rate) / 1000) });
    });
    this.#fadeField = new NumberField(byId("fade"), (fadeMs) => this.#edit({ fadeMs: Math.round(fadeMs) }));
    byId("file").onchange = reportingErrors(() => this.#showChosenFile());
    byId("zoom-in").onclick = () => this.#waveform.zoomOnMarker(BUTTON_ZOOM);
    byId("zoom-out").onclick = () => this.#waveform.zoomOnMarker(1 / BUTTON_ZOOM);
    byId("zoom-all").onclick = () => this.#waveform.showWholeFile();
  }

  clear() {
    this.#entry = null;
    this.#sounds = new Map();
    byId("file").replaceChildren();
    this.#markerField.clear();
    this.#fadeField.clear();
    this.#waveform.show(null);
  }

  /** Shows a `Comparison`, which panel.js describes. Resolves when the waveform is drawn. */
  async show({ after, descriptions }) {
    this.#descriptions = descriptions;
    this.#entries = fileEntries(descriptions.changed);
    // The list stays on its file if it can. Else it goes to the release of the worst joint, or to its first entry.
    const preferredIds = [byId("file").value, releaseId(after.joints[0]?.release), this.#entries[0]?.id];
    byId("file").replaceChildren(...this.#entries.map(({ id, label }) => make("option", { value: id }, label)));
    byId("file").value = preferredIds.find((id) => this.#entryWithId(id));
    byId("editor").hidden = !this.#entries.length;
    await this.#showChosenFile();
  }

  async #showChosenFile() {
    const entry = this.#entryWithId(byId("file").value);
    this.#entry = entry;
    if (!entry) return;
    const sound = await this.#sound(entry.soundId);
    const isStillChosen = entry === this.#entry;
    if (!isStillChosen) return;

    // A table brings its own fade, so only GrandOrgue's is shown.
    const fadeMs = this.#set.engine === "grandorgue" ? entry.ending?.grandorgue?.fadeMs : undefined;
    this.#waveform.show(this.#picture(entry, sound, fadeMs));
    const markerMs = entry.ending ? ((1000 * entry.markerFrame) / entry.rate).toFixed(2) : "";
    this.#markerField.show(markerMs, { isEditable: Boolean(entry.ending) });
    this.#fadeField.show(fadeMs ?? "", { isEditable: Boolean(fadeMs) && this.#set.hasFades });
  }

  /** The `Picture` of a file, which waveform-drawing.js describes. */
  #picture({ soundId, rate, markerFrame, ending }, sound, fadeMs) {
    const { now, changed } = this.#descriptions;
    const attackInFile = changed.attacks.find((attack) => attack.soundId === soundId);
    const picture = { sound, rate, loops: attackInFile?.loops ?? [], markerFrame };
    if (!ending) return picture;
    const endingNow = allEndings(now).find((other) => other.number === ending.number);
    return {
      ...picture,
      oldMarkerFrame: endingNow?.markerFrame,
      fadeFrames: ((fadeMs ?? 0) * rate) / 1000,
      markerRange: {
        earliest: ending.earliestMarkerFrame,
        latest: ending.endFrame - Math.ceil((SHORTEST_RELEASE_MS * rate) / 1000),
      },
    };
  }

  #edit(change) {
    // The controls of the last file stay on show while the next one loads, and that may be an attack.
    if (!this.#entry?.ending) return;
    this.#listener.onEdit({ release: this.#entry.ending.number, ...change });
  }

  #entryWithId(id) {
    return this.#entries.find((entry) => entry.id === id);
  }

  #sound(soundId) {
    if (!this.#sounds.has(soundId)) {
      const sound = this.#api.sound(soundId).then((buffer) => new Sound(buffer));
      this.#sounds.set(soundId, sound);
    }
    return this.#sounds.get(soundId);
  }
}

/** Each of a pipe's releases once, and then the attacks whose files hold none of them. */
function fileEntries(description) {
  const endings = allEndings(description);
  const isFileOfRelease = (attack) => endings.some((ending) => ending.soundId === attack.soundId);
  const separateAttacks = (description.attacks ?? []).filter((attack) => !isFileOfRelease(attack));
  const entries = [...endings.map(releaseEntry), ...separateAttacks.map(attackEntry)];
  const byEntryId = new Map(entries.map((entry) => [entry.id, entry]));
  return [...byEntryId.values()];
}

function releaseEntry(ending) {
  const { number, fileName, maxHoldMs, soundId, rate, markerFrame } = ending;
  const holdLimit = maxHoldMs === null ? "" : `, for notes up to ${maxHoldMs} ms`;
  return { id: releaseId(number), label: shortName(fileName) + holdLimit, soundId, rate, markerFrame, ending };
}

function attackEntry({ number, fileName, soundId, rate, cueFrame }) {
  const label = `${shortName(fileName)} (attack)`;
  return { id: `attack ${number}`, label, soundId, rate, markerFrame: cueFrame, ending: null };
}

function releaseId(number) {
  return `release ${number}`;
}

/** A file's name with its folder, which often is all that tells a pipe's releases apart. */
function shortName(path) {
  return path.split("/").slice(-2).join("/");
}
