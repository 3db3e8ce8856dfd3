// The keyboard on the screen, the computer's keyboard and MIDI. Each calls `press(key, velocity)` and `lift(key)`.

// By their place, so that they lie alike on every national layout.
const CODES = "KeyA KeyW KeyS KeyE KeyD KeyF KeyT KeyG KeyY KeyH KeyU KeyJ KeyK KeyO KeyL KeyP Semicolon".split(" ");
const isBlack = (key) => keyName(key).includes("#");

export class Keys {
  #holders = new Map(); // what holds each key down, as it may be several things at once
  #buttons = new Map();
  #lowest = 60;

  constructor(press, lift) {
    Object.assign(this, { press, lift });
    addEventListener("keydown", (event) => this.#onKey(event));
    addEventListener("keyup", ({ code }) => this.#set(code, null));
    addEventListener("blur", () => CODES.forEach((code) => this.#set(code, null)));
    const board = byId("keyboard");
    const follow = (event) => {
      const key = event.buttons & 1 && event.type.match(/down|move/) && document.elementFromPoint(event.clientX, event.clientY)?.dataset.key;
      this.#set(`pointer ${event.pointerId}`, key ? Number(key) : null);
    };
    for (const name of ["down", "move", "up", "cancel", "leave"]) board.addEventListener(`pointer${name}`, follow);
    byId("midi").onclick = () => this.#connectMidi();
    if (!navigator.requestMIDIAccess) this.#tellMidi("This browser has no Web MIDI. Chrome, Edge and Firefox have it.", true);
  }

  draw(first, last) {
    this.#buttons = new Map();
    for (let key = first - isBlack(first); key <= last + isBlack(last); key++) {
      const button = make("span", { className: isBlack(key) ? "black" : "white", title: keyName(key) }, key % 12 ? "" : keyName(key));
      button.dataset.key = key;
      this.#buttons.set(key, button);
    }
    byId("keyboard").replaceChildren(...this.#buttons.values());
    this.#moveTo(this.#lowest);
  }

  // Brings the computer's keys to where there are pipes.
  cover(keys) {
    const count = (lowest) => keys.filter((key) => key >= lowest && key < lowest + CODES.length).length;
    if (!count(this.#lowest)) this.#moveTo([60, 48, 72, 36, 84, 24, 96, 12].sort((a, b) => count(b) - count(a))[0]);
    for (const [key, button] of this.#buttons) button.classList.toggle("empty", !keys.includes(key));
  }

  #moveTo(lowest) {
    this.#lowest = Math.min(Math.max(lowest, 0), 108);
    byId("octave").textContent = keyName(this.#lowest);
  }

  #onKey(event) {
    const isTyping = event.target.matches("input[type=text], select");
    if (isTyping || event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.code === "KeyE") event.preventDefault(); // a number field would take it
    if (CODES.includes(event.code)) this.#set(event.code, this.#lowest + CODES.indexOf(event.code));
    else if (event.code === "KeyZ" || event.code === "KeyX") this.#moveTo(this.#lowest + (event.code === "KeyZ" ? -12 : 12));
  }

  #set(holder, key, velocity = 127) {
    const old = this.#holders.get(holder) ?? null, isHeld = (one) => [...this.#holders.values()].includes(one);
    if (old === key) return;
    this.#holders.delete(holder);
    if (old !== null && !isHeld(old)) {
      this.#buttons.get(old)?.classList.remove("down");
      this.lift(old);
    }
    if (key === null) return;
    if (!isHeld(key)) {
      this.#buttons.get(key)?.classList.add("down");
      this.press(key, velocity);
    }
    this.#holders.set(holder, key);
  }

  #tellMidi(text, isFinal) {
    byId("midi-state").textContent = text;
    byId("midi").hidden = isFinal;
  }

  async #connectMidi() {
    const access = await navigator.requestMIDIAccess().catch(() => null);
    if (!access) return this.#tellMidi("The browser did not allow MIDI.", false);
    access.onstatechange = () => {
      const inputs = [...access.inputs.values()].filter((input) => input.state !== "disconnected");
      this.#liftMidi("midi");
      for (const input of inputs) input.onmidimessage = ({ data }) => this.#onMidi(`midi ${input.id} ${data[0] & 15} `, data);
      this.#tellMidi(inputs.length ? `MIDI: ${inputs.map((input) => input.name).join(", ")}` : "No MIDI keyboard is plugged in.", true);
    };
    access.onstatechange();
  }

  #onMidi(channel, [status, key, velocity]) {
    const kind = status >> 4;
    if (kind === 8 || kind === 9) this.#set(channel + key, kind === 9 && velocity ? key : null, velocity);
    else if (kind === 11 && (key === 120 || key === 123)) this.#liftMidi(channel); // all notes off
  }

  #liftMidi(start) {
    for (const holder of [...this.#holders.keys()]) if (holder.startsWith(start)) this.#set(holder, null);
  }
}
