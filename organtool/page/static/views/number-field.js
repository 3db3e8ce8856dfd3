// A field for a number that both the user and the server's answers can change.

/** An answer that arrives while the user is typing does not overwrite what is typed. */
export class NumberField {
  #input;
  #isBeingTyped = false;

  /** `onEntered` gets each number that the user has finished typing. */
  constructor(input, onEntered) {
    this.#input = input;
    input.oninput = () => {
      this.#isBeingTyped = true;
    };
    input.onblur = () => {
      this.#isBeingTyped = false;
    };
    input.onchange = () => {
      this.#isBeingTyped = false;
      // A field that was emptied goes back to the last value that was shown.
      if (input.value) onEntered(Number(input.value));
      else input.value = input.defaultValue;
    };
  }

  clear() {
    this.#input.disabled = true;
    this.#input.value = "";
  }

  show(value, { isEditable }) {
    this.#input.disabled = !isEditable;
    this.#input.defaultValue = value;
    if (!this.#isBeingTyped) this.#input.value = value;
  }
}
