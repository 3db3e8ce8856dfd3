// Keeps the worklet's sampler supplied with the pipes that are wanted, and with no others.
import { ask } from "./api.js";

const AT_ONCE = 4, MEGABYTE = 1e6;

export class MemoryFull extends Error {}

export class Player {
  isTremulant = false; bytes = 0; onMeter = () => {};
  #pipes = new Map(); // by "id version": its label and the promise of its description
  #sounds = new Map(); // by id: its bytes and the promise that it has been sent
  #echoes = [];

  static async start(context, base, memoryMb) {
    await context.audioWorklet.addModule("static/worklet.js");
    return new Player(context, base, memoryMb);
  }

  constructor(context, base, memoryMb) {
    Object.assign(this, { context, base, memoryMb, volume: new GainNode(context) });
    this.node = new AudioWorkletNode(context, "organ", { numberOfInputs: 0, outputChannelCount: [2] });
    this.node.connect(this.volume).connect(context.destination);
    this.node.port.onmessage = ({ data }) => (data.echo ? this.#echoes.shift()() : this.onMeter(data));
  }

  send(...message) {
    this.node.port.postMessage(message, message.filter((one) => one instanceof ArrayBuffer));
  }

  // Resolves when the worklet has all that was sent.
  settled() {
    this.send("echo", true);
    return new Promise((resolve) => this.#echoes.push(resolve));
  }

  // `slot` is "now" or "changed". It is filled from `version`, again whenever `stamp` is new.
  load(id, slot = "now", version = slot, stamp = "") {
    const name = `${id} ${slot}`, label = `${stamp} ${this.isTremulant}`;
    if (this.#pipes.get(name)?.label !== label) {
      const entry = { id, slot, label, files: [] };
      this.#pipes.set(name, entry);
      entry.loaded = this.#fetchPipe(entry, version, () => this.#pipes.get(name) === entry).catch((error) => {
        if (this.#pipes.get(name) === entry) this.#pipes.delete(name);
        throw error;
      });
    }
    return this.#pipes.get(name).loaded;
  }

  async #fetchPipe(entry, version, isWanted) {
    let pipe = await ask(`${this.base}/pipes/${entry.id}/${version}${this.isTremulant ? "?tremulant" : ""}`);
    if (!pipe.problem && isWanted()) {
      entry.files = [...pipe.attacks.flatMap((attack) => [attack, ...attack.endings]), ...pipe.independent].map((one) => one.file);
      for (const ending of pipe.attacks.flatMap((attack) => attack.endings)) {
        ending.table &&= Uint8Array.from(atob(ending.table), (letter) => letter.charCodeAt(0));
      }
      await Promise.all(entry.files.map((file) => this.#sound(file))).catch((error) => {
        if (error instanceof MemoryFull) throw error;
        pipe = { problem: error.message };
      });
    }
    if (isWanted()) this.send("setPipe", entry.id, entry.slot, pipe);
    return pipe;
  }

  #sound(id) {
    if (!this.#sounds.has(id)) {
      const entry = { bytes: 0 };
      this.#sounds.set(id, entry);
      entry.sent = ask(`${this.base}/sounds/${id}`).then((buffer) => {
        if (this.#sounds.get(id) !== entry) return;
        if (this.bytes + buffer.byteLength > this.memoryMb * MEGABYTE) {
          throw new MemoryFull(`The page may hold ${this.memoryMb} MB of audio, and this needs more. Push a rank in, or start with a larger --memory.`);
        }
        this.bytes += entry.bytes = buffer.byteLength;
        this.send("setSound", id, buffer);
      }).catch((error) => {
        this.#sounds.delete(id);
        throw error;
      });
    }
    return this.#sounds.get(id).sent;
  }

  // Calls `work` for each item, a few at a time. The first error ends it.
  static async each(items, work) {
    const left = [...items];
    const ends = await Promise.allSettled(Array.from({ length: AT_ONCE }, async () => {
      try {
        while (left.length) await work(left.shift());
      } finally {
        left.length = 0;
      }
    }));
    for (const end of ends) if (end.reason) throw end.reason;
  }

  keepOnly(isWanted) {
    for (const [name, { id, slot }] of this.#pipes) {
      if (isWanted(id, slot)) continue;
      this.#pipes.delete(name);
      this.send("setPipe", id, slot, null);
    }
    const files = new Set([...this.#pipes.values()].flatMap((entry) => entry.files));
    for (const [id, { bytes }] of this.#sounds) {
      if (files.has(id)) continue;
      this.#sounds.delete(id);
      this.bytes -= bytes;
      this.send("setSound", id, null);
    }
  }
}
