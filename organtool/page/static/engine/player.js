// The page's end of the sampler: it passes strikes to the audio thread, and supplies that with pipes and sounds.
import { allEndings, soundIdsOf } from "./description.js";

const BYTES_PER_MB = 1e6;

/** Unlike a damaged file, this concerns every pipe that is still to load. */
class MemoryFullError extends Error {}

export class Player {
  /** Whether pipes are loaded with their tremulant samples. It takes effect as each is loaded again. */
  isTremulant = false;
  /** Called several times a second with the number of `voices`, and their peak `level` after the volume. */
  onMeter = () => {};
  #context;
  #api;
  #node;
  #volume;
  #heldBytes = 0;
  #pipes = new Map(); // a record of each load, by pipe and slot
  #sounds = new Map(); // the `bytes` of each, and the promise that it has been `sent`, by id
  #awaitingReceipts = [];

  /** `limits` has the `memoryMb` of audio that may be held, and the sampler's `mostVoices`. */
  static async start(context, api, limits) {
    await context.audioWorklet.addModule(new URL("worklet.js", import.meta.url));
    return new Player(context, api, limits);
  }

  constructor(context, api, { memoryMb, mostVoices }) {
    this.memoryMb = memoryMb;
    this.#context = context;
    this.#api = api;
    this.#volume = new GainNode(context);
    this.#node = new AudioWorkletNode(context, "sampler", {
      numberOfInputs: 0,
      outputChannelCount: [2],
      processorOptions: { mostVoices },
    });
    this.#node.connect(this.#volume).connect(context.destination);
    this.#node.port.onmessage = ({ data }) => this.#receive(data);
  }

  /** The rate of the output. */
  get rate() {
    return this.#context.sampleRate;
  }

  /** A browser lets a page sound only once this has been called during a click or a key press. */
  resume() {
    return this.#context.resume();
  }

  /** Whether a strike of this pipe would sound at once. */
  isReadyFor(pipe) {
    return this.#context.state === "running" && Boolean(this.#pipes.get(`${pipe} now`)?.isInSampler);
  }

  setVolume(decibels) {
    this.#volume.gain.value = 10 ** (decibels / 20);
  }

  // `Sampler` explains these five.

  setWay(way) {
    this.#call("setWay", way);
  }

  strike(strikes) {
    this.#call("strike", strikes);
  }

  lift(key) {
    this.#call("lift", key);
  }

  hush() {
    this.#call("hush");
  }

  hushAll() {
    this.#call("hushAll");
  }

  /** Resolves when the sampler has dealt with all that was sent before. */
  settled() {
    this.#node.port.postMessage({ wantsReceipt: true });
    return new Promise((resolve) => this.#awaitingReceipts.push(resolve));
  }

  /**
   * Fills a pipe's `slot` with one `version` of it, and resolves to its `PipeDescription`.
   * Nothing is fetched while the slot holds the same `stamp`, with the same state of the tremulant.
   */
  load(pipe, { slot, version, stamp = "" }) {
    const name = `${pipe} ${slot}`;
    const { isTremulant } = this;
    const earlier = this.#pipes.get(name);
    if (earlier?.stamp === stamp && earlier.isTremulant === isTremulant) return earlier.described;

    const load = { name, pipe, slot, version, stamp, isTremulant, soundIds: [] };
    this.#pipes.set(name, load);
    load.described = this.#fetchPipe(load).catch((error) => {
      // A failed load is forgotten, so that it can be tried again.
      if (this.#isCurrent(load)) this.#pipes.delete(name);
      throw error;
    });
    return load.described;
  }

  /** Unloads each slot for which `isWanted(pipe, slot)` is false, and the sounds that no other needs. */
  keepOnly(isWanted) {
    for (const [name, { pipe, slot }] of this.#pipes) {
      if (isWanted(pipe, slot)) continue;
      this.#pipes.delete(name);
      this.#call("removePipe", pipe, slot);
    }
    const neededIds = new Set([...this.#pipes.values()].flatMap((load) => load.soundIds));
    for (const [soundId, { bytes }] of this.#sounds) {
      if (neededIds.has(soundId)) continue;
      this.#sounds.delete(soundId);
      this.#heldBytes -= bytes;
      this.#call("removeSound", soundId);
    }
  }

  /** While a load waits for the server, its slot may be unloaded or given to a newer load. */
  #isCurrent(load) {
    return this.#pipes.get(load.name) === load;
  }

  async #fetchPipe(load) {
    let description = await this.#api.description(load.pipe, load.version, load.isTremulant);
    if (!description.problem && this.#isCurrent(load)) {
      decodeTables(description);
      load.soundIds = soundIdsOf(description);
      try {
        await Promise.all(load.soundIds.map((soundId) => this.#loadSound(soundId)));
      } catch (error) {
        if (error instanceof MemoryFullError) throw error;
        description = { problem: error.message };
      }
    }
    if (this.#isCurrent(load)) this.#call("addPipe", load.pipe, load.slot, description);
    load.isInSampler = true;
    return description;
  }

  /** Resolves when a sound has been sent to the sampler. Pipes that share it fetch it once. */
  #loadSound(soundId) {
    if (!this.#sounds.has(soundId)) {
      const sound = { bytes: 0 };
      this.#sounds.set(soundId, sound);
      sound.sent = this.#fetchSound(soundId, sound).catch((error) => {
        this.#sounds.delete(soundId);
        throw error;
      });
    }
    return this.#sounds.get(soundId).sent;
  }

  async #fetchSound(soundId, sound) {
    const buffer = await this.#api.sound(soundId);
    const isStillWanted = this.#sounds.get(soundId) === sound;
    if (!isStillWanted) return;
    if (this.#heldBytes + buffer.byteLength > this.memoryMb * BYTES_PER_MB) {
      throw new MemoryFullError(
        `The page may hold ${this.memoryMb} MB of audio, and this needs more. Untick a rank on the map.`,
      );
    }
    sound.bytes = buffer.byteLength;
    this.#heldBytes += sound.bytes;
    this.#call("addSound", soundId, buffer);
  }

  /** Calls a method of the sampler. A buffer among the values moves to the audio thread, and is not copied. */
  #call(method, ...values) {
    const buffers = values.filter((value) => value instanceof ArrayBuffer);
    this.#node.port.postMessage({ method, values }, buffers);
  }

  #receive({ isReceipt, voices, peak }) {
    if (isReceipt) {
      const resolve = this.#awaitingReceipts.shift();
      resolve();
    } else {
      this.onMeter({ voices, level: peak * this.#volume.gain.value });
    }
  }
}

/** This is done here because the audio thread has no `atob`. */
function decodeTables(description) {
  for (const ending of allEndings(description)) {
    if (!ending.tableBase64) continue;
    ending.tableBytes = Uint8Array.from(atob(ending.tableBase64), (letter) => letter.charCodeAt(0));
    delete ending.tableBase64;
  }
}
