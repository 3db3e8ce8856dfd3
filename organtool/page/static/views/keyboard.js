// The keyboard on the screen, which is played with a pointer, with the computer's keys or by MIDI.
import { clamp } from "../engine/numbers.js";
import { byId, keyName, make } from "./dom.js";
import { isShown } from "./frame.js";
import { HeldKeys } from "./held-keys.js";
import { setUpMidi } from "./midi.js";

const OCTAVE = 12;
const MIDDLE_C = 60;
// The computer's keys, rising by semitones from a C. They are named by place, and so lie alike on every layout.
const COMPUTER_KEYS = "KeyA KeyW KeyS KeyE KeyD KeyF KeyT KeyG KeyY KeyH KeyU KeyJ KeyK KeyO KeyL KeyP Semicolon".split(
  " ",
);
// The highest C from which all of them are still MIDI keys.
const HIGHEST_FIRST_KEY = 108;
// Where they may move by themselves, to reach the drawn ranks. The nearest to middle C come first, and win a tie.
const FIRST_KEYS_TO_TRY = [60, 48, 72, 36, 84, 24, 96, 12];
const BLACK_WIDTH_PERCENT = 60; // of a white key's
const PRIMARY_BUTTON = 1; // its bit in a pointer event's `buttons`

export class Keyboard {
  #heldKeys;
  #elements = new Map(); // by key
  #firstComputerKey = MIDDLE_C;

  /** `setKeys` are all that the set has. `listener` has `onPress(key, velocity)` and `onLift(key)`. */
  constructor(setKeys, listener) {
    this.#heldKeys = new HeldKeys({
      onPress: (key, velocity) => {
        this.#elements.get(key)?.classList.add("down");
        listener.onPress(key, velocity);
      },
      onLift: (key) => {
        this.#elements.get(key)?.classList.remove("down");
        listener.onLift(key);
      },
    });
    // However small the set, an octave is shown on each side of middle C.
    this.#draw(Math.min(...setKeys, MIDDLE_C - OCTAVE), Math.max(...setKeys, MIDDLE_C + OCTAVE));
    this.#moveComputerKeys(MIDDLE_C);
    this.#listenToPointers();
    this.#listenToComputerKeys();
    setUpMidi(this.#heldKeys);
  }

  /** Greys all keys but these, and moves the computer's keys if they reach none of them. */
  showKeysWithPipes(keys) {
    for (const [key, element] of this.#elements) element.classList.toggle("empty", !keys.includes(key));
    const reachedFrom = (first) => keys.filter((key) => key >= first && key < first + COMPUTER_KEYS.length).length;
    if (reachedFrom(this.#firstComputerKey) > 0) return;
    const [best] = FIRST_KEYS_TO_TRY.toSorted((a, b) => reachedFrom(b) - reachedFrom(a));
    this.#moveComputerKeys(best);
  }

  #draw(lowest, highest) {
    // A black key lies across two white ones, so the keyboard cannot end with one.
    const first = isBlack(lowest) ? lowest - 1 : lowest;
    const last = isBlack(highest) ? highest + 1 : highest;
    for (let key = first; key <= last; key++) {
      const label = key % OCTAVE === 0 ? keyName(key) : "";
      const element = make("span", { className: isBlack(key) ? "black" : "white", title: keyName(key) }, label);
      element.dataset.key = key;
      this.#elements.set(key, element);
    }
    const whiteKeys = [...this.#elements.keys()].filter((key) => !isBlack(key)).length;
    byId("keyboard").style.setProperty("--black-width", `${BLACK_WIDTH_PERCENT / whiteKeys}%`);
    byId("keyboard").replaceChildren(...this.#elements.values());
  }

  #listenToPointers() {
    const holderOf = (event) => `pointer ${event.pointerId}`;
    const letGo = (event) => this.#heldKeys.letGo(holderOf(event));
    const follow = (event) => {
      // A touch keeps the target on which it began, so the key is found by its place.
      const key = document.elementFromPoint(event.clientX, event.clientY)?.dataset.key;
      if (key && event.buttons & PRIMARY_BUTTON) this.#heldKeys.hold(holderOf(event), Number(key));
      else letGo(event);
    };
    for (const type of ["pointerdown", "pointermove"]) byId("keyboard").addEventListener(type, follow);
    for (const type of ["pointerup", "pointercancel", "pointerleave"]) byId("keyboard").addEventListener(type, letGo);
  }

  #listenToComputerKeys() {
    addEventListener("keydown", (event) => this.#onKeyDown(event));
    addEventListener("keyup", (event) => this.#heldKeys.letGo(`computer ${event.code}`));
    // A window without the focus is not told when a key comes up.
    addEventListener("blur", () => this.#heldKeys.letGoAll("computer "));
  }

  #onKeyDown(event) {
    const isTyping = event.target.matches("input[type=text], select");
    const isShortcut = event.ctrlKey || event.metaKey || event.altKey;
    if (!isShown("set") || isTyping || isShortcut || event.repeat) return;
    // A number field would take this letter for an exponent.
    if (event.code === "KeyE") event.preventDefault();

    const semitones = COMPUTER_KEYS.indexOf(event.code);
    if (semitones >= 0) this.#heldKeys.hold(`computer ${event.code}`, this.#firstComputerKey + semitones);
    else if (event.code === "KeyZ") this.#moveComputerKeys(this.#firstComputerKey - OCTAVE);
    else if (event.code === "KeyX") this.#moveComputerKeys(this.#firstComputerKey + OCTAVE);
  }

  #moveComputerKeys(firstKey) {
    this.#firstComputerKey = clamp(firstKey, 0, HIGHEST_FIRST_KEY);
    byId("octave").textContent = keyName(this.#firstComputerKey);
  }
}

function isBlack(key) {
  return keyName(key).includes("#");
}
