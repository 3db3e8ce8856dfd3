// The chosen note of a take: its waveform, its sound with and without the noise, and the controls that correct it.
import { Sound } from "../../engine/sound.js";
import { button, byId, keyName, make, showParagraphs } from "../dom.js";
import { reportingErrors } from "../message.js";
import { NumberField } from "../number-field.js";
import { Waveform } from "../waveform.js";
import { NotePlayer } from "./note-player.js";
import { clockTime, doubtsBeyondFlaws, noteName, sentence } from "./words.js";

const FORMS = ["recorded", "cleaned"];
const MIDI_KEYS = 128;
const BUTTON_ZOOM = 4;
const EDITING_CONTROLS = ["note-key", "note-role", "note-start", "confirm-key", "use-take"];

export class NoteEditor {
  #api;
  #listener;
  #waveform;
  #startField;
  #player = new NotePlayer();
  #choice = null;
  #sounds = new Map(); // a promise of each form's `Sound`
  #isEditable = false;

  /** `listener` has `onCorrected(correction)`, which takes what `TakesApi.correct` does, and `onOtherTake(number)`. */
  constructor(api, listener) {
    this.#api = api;
    this.#listener = listener;
    this.#waveform = new Waveform(byId("note-waveform"), {
      onMarkerMoved: (frame) => listener.onCorrected({ startS: this.#originS + frame / this.#note.rate }),
    });
    this.#startField = new NumberField(byId("note-start"), (startS) => listener.onCorrected({ startS }));
    const keys = Array.from({ length: MIDI_KEYS }, (_, key) =>
      make("option", { value: key }, `${keyName(key)} (MIDI ${key})`),
    );
    byId("note-key").replaceChildren(make("option", { value: "", disabled: true }, "none"), ...keys);
    byId("note-key").onchange = () => listener.onCorrected({ key: Number(byId("note-key").value) });
    byId("note-role").onchange = () => listener.onCorrected({ role: byId("note-role").value });
    byId("confirm-key").onclick = () => listener.onCorrected({ key: this.#note.key });
    byId("use-take").onclick = () => listener.onCorrected({ isChosen: true });
    byId("note-zoom").onclick = () => this.#waveform.zoomOnMarker(BUTTON_ZOOM);
    byId("note-whole").onclick = () => this.#waveform.showWholeFile();
    for (const form of FORMS) {
      const isOn = () => byId(`hear-${form}`).ariaPressed === "true";
      byId(`hear-${form}`).onclick = reportingErrors(() => (isOn() ? this.stop() : this.#hear(form)));
    }
    addEventListener("screenchange", () => this.stop());
  }

  setEditable(isEditable) {
    this.#isEditable = isEditable;
    for (const id of EDITING_CONTROLS) byId(id).disabled = !isEditable;
  }

  /** `choice` has the note's `address`, its `stop` and the `leadInS` of its sound. */
  async show(choice, { isHeard }) {
    this.stop();
    this.#choice = choice;
    this.#sounds = new Map();
    this.#showFacts();
    byId("note").ariaBusy = "true";
    await (isHeard ? this.#hear("cleaned") : this.#draw("cleaned"));
  }

  stop() {
    this.#player.stop();
    for (const form of FORMS) byId(`hear-${form}`).ariaPressed = "false";
  }

  get #note() {
    return this.#choice.stop.notes[this.#choice.address.note];
  }

  /** The time in the take at which the note's sound begins. */
  get #originS() {
    return this.#note.startS - this.#choice.leadInS;
  }

  #showFacts() {
    const note = this.#note;
    const { takes, notes } = this.#choice.stop;
    byId("note-name").textContent = noteName(note);
    byId("note-place").textContent = `at ${clockTime(note.startS)} in ${takes[note.take].name}`;
    byId("note-key").value = note.key ?? "";
    byId("note-role").value = note.role;
    this.#startField.show(note.startS.toFixed(3), { isEditable: this.#isEditable });
    byId("hear-cleaned").textContent = note.hasNoise ? "Without the noise" : "Hear it";
    byId("hear-recorded").hidden = !note.hasNoise;
    showParagraphs("note-doubts", [...doubtsBeyondFlaws(note), ...note.flaws].map(sentence), "warned");
    byId("confirm-key").hidden = !note.isKeyGuessed || !doubtsBeyondFlaws(note).length;

    const offer = (number) => {
      const text = `${clockTime(notes[number].startS)}${notes[number].isUsed ? " (used)" : ""}`;
      return button(text, () => this.#listener.onOtherTake(number), { className: "play" });
    };
    const heading = note.otherTakes.length ? [make("span", { className: "hint" }, "Other takes")] : [];
    byId("other-takes").replaceChildren(...heading, ...note.otherTakes.map(offer));
    byId("use-take").hidden = note.isUsed || !note.otherTakes.length;
  }

  async #hear(form) {
    if (!this.#choice) return;
    this.stop();
    const hearButton = byId(`hear-${form}`);
    hearButton.ariaPressed = "true";
    const sound = await this.#draw(form);
    if (!sound || hearButton.ariaPressed !== "true") return;
    this.#player.play(sound, this.#note.rate, () => (hearButton.ariaPressed = "false"));
  }

  /** Draws the note in one form. Resolves to its `Sound`, or to null if another note has been chosen meanwhile. */
  async #draw(form) {
    const choice = this.#choice;
    if (!this.#sounds.has(form)) {
      const sound = this.#api.sound(choice.address, form).then((buffer) => new Sound(buffer));
      this.#sounds.set(form, sound);
    }
    const sound = await this.#sounds.get(form).catch((error) => {
      if (choice === this.#choice) throw error;
    });
    await this.#waveform.dragEnded;
    if (choice !== this.#choice) return null;

    const { rate, take, stopS } = this.#note;
    this.#waveform.show({
      name: `${choice.address.stop} ${take} ${stopS}`,
      sound,
      rate,
      originS: this.#originS,
      loops: [],
      markerFrame: Math.round(choice.leadInS * rate),
      markerText: "start",
      markerRange: { earliest: Math.max(Math.ceil(-this.#originS * rate), 0), latest: sound.frames },
    });
    byId("note").ariaBusy = "false";
    return sound;
  }
}
