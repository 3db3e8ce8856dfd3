// Which pipes are in memory: those of the drawn ranks, and the one that is chosen. It also plays them by key.
import { counted, tell } from "./api.js";
import { Player } from "./player.js";

export class Stops {
  drawn = new Set(); // rows of the map
  chosen = null; // its `id`, and the `version` and `stamp` that it plays as changed
  #counts = new Map(); #lifted = new Map(); #run = 0;

  // `states` has each pipe's verdict and the stamp of its decision.
  constructor(player, ranks, states) {
    Object.assign(this, { player, ranks, states });
  }

  get keys() {
    return [...new Set([...this.drawn].flatMap((row) => Object.keys(this.ranks[row][1]).map(Number)))];
  }

  get pipes() {
    return new Set([...this.drawn].flatMap((row) => Object.values(this.ranks[row][1]).flat()));
  }

  changesOf(id) {
    return id === this.chosen?.id ? this.chosen : { version: "changed", stamp: this.states.get(id)?.stamp };
  }

  // Resolves to the pipe as it is and as changed.
  async load(id) {
    const { version, stamp } = this.changesOf(id);
    const [now, changed] = await Promise.all([this.player.load(id), stamp && this.player.load(id, "changed", version, stamp)]);
    return { now, changed: changed || now };
  }

  async update() {
    const run = ++this.#run, pipes = this.pipes, problems = [], say = (text) => run === this.#run && (byId("loaded").textContent = text);
    this.player.keepOnly((id, slot) => (pipes.has(id) || id === this.chosen?.id) && (slot === "now" || this.changesOf(id).stamp));
    let done = 0;
    try {
      await Player.each(pipes, async (id) => {
        if (run !== this.#run) return;
        const { problem } = (await this.load(id)).now;
        if (problem) problems.push(problem);
        say(`Loading ${++done} of ${pipes.size}…`);
      });
    } catch (error) {
      tell(error.message);
    }
    await this.player.settled();
    const silent = problems.length, memory = `${Math.ceil(this.player.bytes / 1e6)} of ${this.player.memoryMb} MB`;
    const lacking = silent ? ` ${counted(silent, "pipe")} cannot sound${silent > 1 ? ", for example" : ""}: ${problems[0]}` : "";
    say(pipes.size ? `${counted(done - silent, "pipe")} ready, in ${memory}.${lacking}` : "Tick a rank on the map to draw it.");
  }

  press(key, velocity) {
    const pipes = new Set([...this.drawn].flatMap((row) => this.ranks[row][1][key] ?? []));
    if (key === this.chosen?.key) pipes.add(this.chosen.id);
    const gapMs = performance.now() - (this.#lifted.get(key) ?? -Infinity), number = this.#counts.get(key) ?? 0;
    this.#counts.set(key, number + 1);
    this.player.send("strike", [...pipes].map((pipe) => ({ id: `key ${key}`, pipe, key, velocity, gapMs, number, on: 0 })));
  }

  lift(key) {
    this.#lifted.set(key, performance.now());
    this.player.send("lift", `key ${key}`);
  }
}
