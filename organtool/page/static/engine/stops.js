// Decides which pipes are in memory and which of them a key plays: those of the drawn ranks, and the chosen one.

// A browser keeps six connections to a server. This leaves two for the news and for the pipe's panel.
const LOADS_AT_ONCE = 4;
// A key that has come up again before its pipes were ready sounds for this long.
const LATE_TAP_S = 0.4;

/**
 * How far the drawn ranks have loaded.
 * @typedef {object} Loading
 * @property {number} done How many pipes have been dealt with, also those that cannot sound.
 * @property {number} total
 * @property {string[]} problems One for each pipe that cannot sound.
 * @property {boolean} isOver
 */

export class Stops {
  /** The rows of the map whose ranks are drawn. */
  drawnRows = new Set();
  /**
   * The pipe in the panel, or null. It has its number as `pipe`, its `key`, and the `version` and `stamp` that it
   * plays as changed. That version may be a proposal, which so can be heard before it is accepted.
   */
  chosen = null;
  #ranks;
  #listener;
  #pressCounts = new Map(); // by key
  #pressesHeld = new Map(); // the strikes of each key that is down
  #liftTimesMs = new Map(); // by key
  #latestRun = 0; // of `loadWanted`

  /** `ranks` are those of the map, and `pipeStates` those of `News`. `listener` has `onLoading` and `onError`. */
  constructor(player, ranks, pipeStates, listener) {
    this.player = player;
    this.pipeStates = pipeStates;
    this.#ranks = ranks;
    this.#listener = listener;
  }

  /** The keys on which a drawn rank has a pipe. */
  get drawnKeys() {
    const keys = this.#drawnRanks.flatMap((rank) => Object.keys(rank.numbersByKey).map(Number));
    return [...new Set(keys)];
  }

  /** The `version` and `stamp` that a pipe plays as changed. Without a stamp it has no changes. */
  changesOf(pipe) {
    if (pipe === this.chosen?.pipe) return { version: this.chosen.version, stamp: this.chosen.stamp };
    return { version: "changed", stamp: this.pipeStates.get(pipe)?.stamp };
  }

  /** Loads a pipe, and resolves to its descriptions by slot. Without changes, `now` and `changed` are the same. */
  async load(pipe) {
    const { version, stamp } = this.changesOf(pipe);
    const revision = this.pipeStates.get(pipe)?.revision;
    const [now, changed] = await Promise.all([
      this.player.load(pipe, { slot: "now", version: "now", stamp: revision }),
      stamp ? this.player.load(pipe, { slot: "changed", version, stamp: `${revision} ${stamp}` }) : null,
    ]);
    return { now, changed: changed ?? now };
  }

  loadEach(pipes) {
    return forEachFewAtOnce(new Set(pipes), (pipe) => this.load(pipe));
  }

  /** Unloads what is no longer wanted, and loads the drawn ranks. A later call takes over from this one. */
  async loadWanted() {
    const run = ++this.#latestRun;
    const pipes = new Set(this.#drawnRanks.flatMap((rank) => Object.values(rank.numbersByKey).flat()));
    this.#unloadAllBut(pipes);

    const loading = { done: 0, total: pipes.size, problems: [], isOver: false };
    const report = () => {
      if (run === this.#latestRun) this.#listener.onLoading(loading);
    };
    try {
      await forEachFewAtOnce(pipes, async (pipe) => {
        if (run !== this.#latestRun) return;
        const { now } = await this.load(pipe);
        if (now.problem) loading.problems.push(now.problem);
        loading.done++;
        report();
      });
    } catch (error) {
      this.#listener.onError(error);
    }
    await this.player.settled();
    loading.isOver = true;
    report();
  }

  /** Strikes the key's pipe in each drawn rank. The chosen pipe sounds on its key even if its rank is not drawn. */
  press(key, velocity) {
    const pipes = new Set(this.#drawnRanks.flatMap((rank) => rank.numbersByKey[key] ?? []));
    if (key === this.chosen?.key) pipes.add(this.chosen.pipe);
    const gapMs = this.#liftTimesMs.has(key) ? performance.now() - this.#liftTimesMs.get(key) : null;
    const number = this.#pressCounts.get(key) ?? 0;
    this.#pressCounts.set(key, number + 1);
    const strikes = [...pipes].map((pipe) => ({ pipe, key, velocity, gapMs, number, onFrame: 0, isLive: true }));
    this.#pressesHeld.set(key, strikes);
    if (strikes.every(({ pipe }) => this.player.isReadyFor(pipe))) this.player.strike(strikes);
    else this.#strikeWhenReady(key, strikes).catch(this.#listener.onError);
  }

  /** The first key of all is pressed before the browser lets the page sound, and perhaps before its pipes are in. */
  async #strikeWhenReady(key, strikes) {
    await Promise.all([this.player.resume(), this.loadEach(strikes.map(({ pipe }) => pipe))]);
    const asTap = { isLive: false, offFrame: Math.round(LATE_TAP_S * this.player.rate) };
    const isStillHeld = this.#pressesHeld.get(key) === strikes;
    this.player.strike(isStillHeld ? strikes : strikes.map((strike) => ({ ...strike, ...asTap })));
  }

  lift(key) {
    this.#pressesHeld.delete(key);
    this.#liftTimesMs.set(key, performance.now());
    this.player.lift(key);
  }

  get #drawnRanks() {
    return [...this.drawnRows].map((row) => this.#ranks[row]);
  }

  #unloadAllBut(drawnPipes) {
    this.player.keepOnly((pipe, slot) => {
      if (!drawnPipes.has(pipe) && pipe !== this.chosen?.pipe) return false;
      return slot === "now" || Boolean(this.changesOf(pipe).stamp);
    });
  }
}

/** Calls `work` for each item, a few at a time. After an error no more are begun, and it is thrown at the end. */
async function forEachFewAtOnce(items, work) {
  const queue = [...items];
  const errors = [];
  const workThroughQueue = async () => {
    while (queue.length && !errors.length) await work(queue.shift()).catch((error) => errors.push(error));
  };
  await Promise.all(Array.from({ length: LOADS_AT_ONCE }, workThroughQueue));
  if (errors.length) throw errors[0];
}
