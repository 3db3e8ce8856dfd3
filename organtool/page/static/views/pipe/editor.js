// The middle of the pipe's panel: a list of its files, the waveform of one, its marker and fade, and its loops.
import { allEndings } from "../../engine/description.js";
import { Sound } from "../../engine/sound.js";
import { byId, make } from "../dom.js";
import { reportingErrors } from "../message.js";
import { NumberField } from "../number-field.js";
import { Waveform } from "../waveform.js";
import { fileEntries, releaseId } from "./file-entries.js";
import { jointOfInterest } from "./findings.js";
import { LoopList } from "./loop-list.js";

const BUTTON_ZOOM = 4;

/** The editor shows the pipe with its changes. It reports an edit, and waits to be shown the result. */
export class Editor {
  #api;
  #set;
  #listener;
  #waveform;
  #markerField;
  #fadeField;
  #loopList;
  #comparison = null;
  #entries = [];
  #shown = null; // the `entry` that is drawn, with its `sound`
  #listed = null; // the `attack` whose loops are in the table, with its `choices`
  // A promise of each file's `Sound`, by id. The sampler's own have moved to the audio thread, and cannot be drawn.
  #sounds = new Map();

  /**
   * `listener.onEdit` gets the number of a `release`, with either its new `markerFrame` or its new `fadeMs`.
   * `listener.onLoopEdit` gets the number of an attack, and what `SetApi.editLoops` takes.
   * `listener.onHearSeam` gets what `Audition.hearSeam` takes.
   * `listener.onReleaseShown` gets the number of the release in the waveform, if there is one.
   */
  constructor(api, set, listener) {
    this.#api = api;
    this.#set = set;
    this.#listener = listener;
    this.#loopList = new LoopList({
      onPicked: reportingErrors(() => this.#showPickedLoop()),
      onHear: (loop, { isPresent }) =>
        listener.onHearSeam({ attackNumber: this.#listed.attack.number, loop, isPresent }),
      onEdit: (edit) => this.#editLoops(edit),
    });
    this.#waveform = new Waveform(byId("waveform"), {
      onMarkerMoved: (markerFrame) => this.#edit({ markerFrame, isDragged: true }),
      onLoopPicked: (loop) => this.#loopList.pick(loop),
      onLoopEndMoved: (move) => this.#moveLoopEnd(move),
    });
    this.#markerField = new NumberField(byId("marker"), (markerMs) => {
      this.#edit({ markerFrame: Math.round((markerMs * this.#shown.entry.rate) / 1000) });
    });
    this.#fadeField = new NumberField(byId("fade"), (fadeMs) => this.#edit({ fadeMs: Math.round(fadeMs) }));
    byId("file").onchange = reportingErrors(async () => {
      await this.#showChosenFile();
      await this.showLoops();
    });
    byId("zoom-in").onclick = () => this.#waveform.zoomOnMarker(BUTTON_ZOOM);
    byId("zoom-out").onclick = () => this.#waveform.zoomOnMarker(1 / BUTTON_ZOOM);
    byId("zoom-all").onclick = () => this.#waveform.showWholeFile();
  }

  /** Resolves when nothing is being dragged in the waveform. */
  get dragEnded() {
    return this.#waveform.dragEnded;
  }

  clear() {
    this.#comparison = null;
    this.#shown = null;
    this.#listed = null;
    this.#sounds = new Map();
    byId("file").replaceChildren();
    this.#markerField.clear();
    this.#fadeField.clear();
    this.#waveform.show(null);
    this.#loopList.clear("Listening to the loops…");
    this.#loopList.setBusy(true);
  }

  /** Shows a `Comparison`, which panel.js describes, but for the table of loops. Resolves when the waveform is drawn. */
  async show(comparison) {
    const wasWaiting = !this.#comparison || this.#comparison.version === "now";
    this.#comparison = comparison;
    this.#loopList.setBusy(true);
    this.#entries = fileEntries(comparison.descriptions.changed);
    // The list goes to the file that a proposal is about, and from then on stays on its file if it can.
    const presentId = wasWaiting ? null : byId("file").value;
    const preferredIds = [presentId, releaseId(jointOfInterest(comparison)?.release), this.#entries[0]?.id];
    byId("file").replaceChildren(...this.#entries.map(({ id, label }) => make("option", { value: id }, label)));
    byId("file").value = preferredIds.find((id) => this.#entryWithId(id));
    for (const id of ["editor", "parts"]) byId(id).hidden = !this.#entries.length;
    await this.#showChosenFile();
  }

  /** Fills the table of loops. The search for others takes a moment, so nothing else waits for it. */
  async showLoops() {
    const comparison = this.#comparison;
    const attack = this.#attackToList();
    if (!attack) return;
    const isStillWanted = () => comparison === this.#comparison && attack === this.#attackToList();
    this.#loopList.setBusy(true);
    const choices = await this.#api.loopChoices(comparison.pipe, comparison.version, attack.number).catch((error) => {
      return { loops: [], others: [], replaced: [], lockedBecause: error.message.replace(/\.$/, "") };
    });
    await this.dragEnded;
    if (!isStillWanted()) return;
    this.#listed = { attack, choices };
    this.#loopList.show(choices, attack.rate);
    this.#loopList.setBusy(false);
    this.#draw();
  }

  /** The attack in the file that is shown, or else the first that this release follows. */
  #attackToList() {
    const entry = this.#shown?.entry;
    if (!entry) return undefined;
    const attacks = this.#comparison.descriptions.changed.attacks ?? [];
    const isFollowed = (attack) => attack.endings.some((ending) => ending.number === entry.ending?.number);
    return attacks.find((attack) => attack.soundId === entry.soundId) ?? attacks.find(isFollowed);
  }

  async #showPickedLoop() {
    const attack = this.#attackToList();
    if (attack && this.#shown.entry.soundId !== attack.soundId) {
      byId("file").value = this.#entries.find((entry) => entry.soundId === attack.soundId).id;
      await this.#showChosenFile();
    } else {
      this.#draw();
    }
  }

  async #showChosenFile() {
    const entry = this.#entryWithId(byId("file").value);
    if (!entry) {
      this.#shown = null;
      return;
    }
    const sound = await this.#sound(entry.soundId);
    const isStillChosen = entry === this.#entryWithId(byId("file").value);
    if (!isStillChosen) return;

    this.#shown = { entry, sound };
    this.#listener.onReleaseShown(entry.ending?.number);
    const fadeMs = this.#fadeMs(entry);
    const markerMs = entry.ending ? ((1000 * entry.markerFrame) / entry.rate).toFixed(2) : "";
    this.#markerField.show(markerMs, { isEditable: Boolean(entry.ending) });
    this.#fadeField.show(fadeMs ?? "", { isEditable: Boolean(fadeMs) && this.#set.hasFades });
    this.#draw();
  }

  /** A table brings its own fade, so only GrandOrgue's is shown. */
  #fadeMs({ ending }) {
    return this.#set.engine === "grandorgue" ? ending?.grandorgue?.fadeMs : undefined;
  }

  /** Hands the waveform the `Picture` of the file, which waveform-drawing.js describes. */
  #draw() {
    if (!this.#shown) return;
    const { entry, sound } = this.#shown;
    const { rate, markerFrame } = entry;
    const picture = { name: entry.fileName, sound, rate, markerFrame, markerText: "release" };
    this.#waveform.show({ ...picture, ...this.#loopsInPicture(entry), ...this.#releaseInPicture(entry) });
  }

  #loopsInPicture({ soundId }) {
    const attack = this.#comparison.descriptions.changed.attacks.find((attack) => attack.soundId === soundId);
    if (!attack) return { loops: [] };
    const choices = this.#listed?.attack === attack ? this.#listed.choices : null;
    return {
      loops: choices?.loops.length ? choices.loops : attack.loops,
      pickedLoop: this.#loopList.picked,
      lastLoopFrame: choices && !choices.lockedBecause ? choices.lastAllowedFrame : undefined,
    };
  }

  #releaseInPicture(entry) {
    const { ending, rate } = entry;
    if (!ending) return {};
    const endingNow = allEndings(this.#comparison.descriptions.now).find((other) => other.number === ending.number);
    return {
      oldMarkerFrame: endingNow?.markerFrame,
      fadeFrames: ((this.#fadeMs(entry) ?? 0) * rate) / 1000,
      markerRange: { earliest: ending.earliestMarkerFrame, latest: ending.latestMarkerFrame },
    };
  }

  #edit(change) {
    const ending = this.#shown?.entry.ending;
    if (ending) this.#listener.onEdit({ release: ending.number, ...change });
  }

  #moveLoopEnd({ loop, end, toFrame, gripFrames }) {
    const action = end === "first" ? "move-start" : "move-end";
    const reachFrames = byId("snap").checked ? Math.ceil(gripFrames) : undefined;
    this.#editLoops({ action, first: loop.first, last: loop.last, toFrame, reachFrames });
  }

  #editLoops(edit) {
    this.#loopList.setBusy(true);
    this.#listener.onLoopEdit(this.#listed.attack.number, edit);
  }

  #entryWithId(id) {
    return this.#entries.find((entry) => entry.id === id);
  }

  #sound(soundId) {
    const sounds = this.#sounds;
    if (!sounds.has(soundId)) {
      const sound = this.#api.sound(soundId).then((buffer) => new Sound(buffer));
      // A sound that failed is forgotten, so that it can be tried again.
      sound.catch(() => sounds.delete(soundId));
      sounds.set(soundId, sound);
    }
    return sounds.get(soundId);
  }
}
