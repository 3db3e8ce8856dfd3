// Which keys are down, and what holds each: a pointer, a key of the computer, or a key on a MIDI channel.
import { FULL_VELOCITY } from "../engine/rules.js";

/** Several things may hold one key. It goes down with the first of them, and comes up with the last. */
export class HeldKeys {
  #keysByHolder = new Map();
  #listener;

  /** `listener` has `onPress(key, velocity)` and `onLift(key)`. */
  constructor(listener) {
    this.#listener = listener;
  }

  /** Lets a holder, which is any name, hold a key. It lets go of the one that it held before. */
  hold(holder, key, velocity = FULL_VELOCITY) {
    if (this.#keysByHolder.get(holder) === key) return;
    this.letGo(holder);
    if (!this.#isDown(key)) this.#listener.onPress(key, velocity);
    this.#keysByHolder.set(holder, key);
  }

  letGo(holder) {
    if (!this.#keysByHolder.has(holder)) return;
    const key = this.#keysByHolder.get(holder);
    this.#keysByHolder.delete(holder);
    if (!this.#isDown(key)) this.#listener.onLift(key);
  }

  /** Lets go of all holders whose names start so. */
  letGoAll(prefix) {
    for (const holder of [...this.#keysByHolder.keys()]) {
      if (holder.startsWith(prefix)) this.letGo(holder);
    }
  }

  #isDown(key) {
    return [...this.#keysByHolder.values()].includes(key);
  }
}
