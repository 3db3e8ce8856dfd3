// Ties the parts of the page together, and follows the server's news.
import { ask, chosenWay, counted, guarded, tell } from "./api.js";
import { setUpBlindTest } from "./blind.js";
import { browse } from "./chooser.js";
import { Keys } from "./keys.js";
import { VERSIONS } from "./organ.js";
import { PipePanel } from "./pipe.js";
import { Player } from "./player.js";
import { Stops } from "./stops.js";

const BUSY_POLL_MS = 300, IDLE_POLL_MS = 2000;

class Bench {
  states = new Map(); buttons = new Map(); known = 0; asking = Promise.resolve();

  constructor(base, set, player) {
    Object.assign(this, { base, set, player, stops: new Stops(player, set.map.ranks, this.states) });
    this.panel = new PipePanel(base, set, this.stops, (isChange) => {
      if (isChange) this.hearChanges();
      return this.refresh(true);
    });
    this.keys = new Keys((key, velocity) => this.stops.press(key, velocity), (key) => this.stops.lift(key));
    this.keys.draw(Math.min(...set.map.keys, 48), Math.max(...set.map.keys, 72));
    this.endBlindTest = setUpBlindTest((subject, ways) => this.blindSounds(subject, ways), () => player.send("hush"));
    this.drawMap();
    this.setUpSound();
    this.setUpChanges();
  }

  drawMap() {
    const setUp = (button, rank, key, [id]) => {
      const place = placeName(rank, key);
      this.buttons.set(id, [...(this.buttons.get(id) ?? []), { button, place }]);
      paintKey(button, place, []);
      button.onclick = guarded(async () => {
        byId("map").querySelector("[aria-current]")?.removeAttribute("aria-current");
        button.ariaCurrent = "true";
        if (id !== this.stops.chosen?.id) this.endBlindTest();
        await this.panel.choose(id, rank, key);
      });
    };
    const stop = (rank, row) => make("label", {}, make("input", {
      type: "checkbox",
      onchange: ({ target }) => {
        this.stops.drawn[target.checked ? "add" : "delete"](row);
        this.keys.cover(this.stops.keys);
        this.endBlindTest();
        this.stops.update();
      },
    }), ` ${rank}`);
    drawMap(this.set.map, setUp, stop);
  }

  setUpSound() {
    const { player } = this;
    for (const name of ["pointerdown", "keydown"]) addEventListener(name, () => player.context.resume(), true);
    byId("ways").onchange = () => player.send("setWay", chosenWay());
    byId("volume").oninput = () => (player.volume.gain.value = 10 ** (byId("volume").value / 20));
    byId("ways").onchange();
    byId("volume").oninput();
    player.onMeter = ({ voices, peak }) => {
      const level = peak * player.volume.gain.value;
      Object.assign(byId("meter"), { value: level, title: counted(voices, "voice") });
      if (level > 1) tell("It is so loud that it distorts. Turn the volume down.");
    };
    byId("tremulant").parentElement.hidden = !this.set.hasTremulant;
    byId("tremulant").onchange = guarded(async ({ target }) => {
      player.isTremulant = target.checked;
      this.endBlindTest();
      await (this.stops.chosen ? this.panel.update() : this.stops.update());
    });
    byId("passage").onclick = guarded(async () => this.play(await this.passage()));
    byId("hush").onclick = () => {
      this.panel.stopRepeating();
      player.send("hush", true);
    };
  }

  // After a change, the switch goes to where it can be heard.
  hearChanges() {
    if (VERSIONS[chosenWay()] === "now") document.querySelector(`[name=way][value=${this.set.engine === "table" ? "table" : "after"}]`).checked = true;
    byId("ways").onchange();
  }

  play(strikes) {
    this.panel.stopRepeating();
    this.player.send("strike", strikes);
  }

  async passage() {
    if (!this.stops.drawn.size) throw new Error("Draw a rank first: tick its name on the map.");
    const rows = [...this.stops.drawn].map((row) => `&row=${row}`).join("");
    const [{ strikes }] = await Promise.all([ask(`${this.base}/passage?rate=${this.player.context.sampleRate}${rows}`), this.stops.update()]);
    return strikes;
  }

  async blindSounds(subject, ways) {
    if (subject === "pipe" && (!this.stops.chosen || byId("pipe").ariaBusy === "true")) throw new Error("Choose a pipe on the map first, and wait for its proposal.");
    const strikes = subject === "passage" && await this.passage();
    const pipes = strikes ? strikes.map((one) => one.pipe) : [this.stops.chosen.id];
    if (`${[...ways].sort()}` === "after,grandorgue" && !pipes.some((id) => this.stops.changesOf(id).stamp)) {
      throw new Error("These pipes have no changes, so A and B would be the same. Accept some first.");
    }
    return (way) => this.play(strikes ? strikes.map((one) => ({ ...one, way })) : this.panel.worstKeyOff(way));
  }

  setUpChanges() {
    const act = (path, body = () => ({})) => guarded(async (event) => {
      event.preventDefault();
      tell("");
      await ask(`${this.base}/${path}`, body());
      if (path !== "undo") byId("task").focus({ preventScroll: true }); // the button is about to be disabled
      if (path === "accept-all") this.hearChanges();
      await this.refresh();
    });
    byId("undo").onclick = act("undo");
    byId("accept-all").onclick = act("accept-all");
    byId("mark").onclick = act("accept-all", () => ({ onlyUnmarked: true }));
    byId("copy").onsubmit = act("copy", () => ({ path: byId("out").value }));
  }

  // One at a time, so that no news is counted twice.
  refresh(isForced) {
    const next = this.asking.then(async () => this.take(await ask(`${this.base}/news/${this.known}`)));
    this.asking = next.catch(() => {});
    return next.then(async (changed) => {
      if (changed.size) this.endBlindTest();
      if (this.stops.chosen && (isForced || changed.has(this.stops.chosen.id))) await this.panel.update();
      else if (changed.size) this.stops.update();
    });
  }

  // Returns the pipes whose decision is new.
  take({ news, unchecked, pipes, decided, canUndo, task, problem, copy }) {
    const changed = new Set();
    this.known += news.length;
    for (const [id, state] of news) {
      const old = this.states.get(id);
      if ((old?.state ?? null) !== state.state || (old?.stamp ?? "") !== state.stamp) changed.add(id);
      this.states.set(id, state);
      for (const { button, place } of this.buttons.get(id) ?? []) {
        paintKey(button, state.stamp ? `${place}, changed` : place, [state]);
        button.classList.toggle("changed", Boolean(state.stamp));
      }
    }
    const isWorking = Boolean(task && !task.isOver), unmarked = [...this.states.values()].filter((one) => one.isUnmarked).length;
    this.isBusy = unchecked > 0 || isWorking;
    Object.assign(byId("progress"), { hidden: !unchecked, max: pipes, value: pipes - unchecked });
    const checked = problem || (unchecked ? `Checked ${pipes - unchecked} of ${counted(pipes, "pipe")}…` : `All ${counted(pipes, "pipe")} are checked.`);
    const count = `${decided.accepted ?? 0} accepted, ${decided.rejected ?? 0} rejected, ${decided.own ?? 0} your own.`;
    const progress = isWorking ? `${task.title}: ${task.done} of ${task.total}…` : [task?.error, ...(task?.lines ?? [])].filter(Boolean).join(" ");
    const offer = `${counted(unmarked, "pipe")} ${unmarked === 1 ? "has" : "have"} no loop or no release marker yet.`;
    for (const [id, text] of Object.entries({ checked, count, task: progress, "unmarked-count": offer })) {
      if (byId(id).textContent !== text) byId(id).textContent = text; // a screen reader would say it again
    }
    byId("task").className = task?.error ? "failed" : "";
    if (!task) byId("out").defaultValue = copy; // which shows until the user types
    byId("unmarked").hidden = !unmarked;
    byId("mark").textContent = isWorking ? progress : "Find their loops and markers";
    for (const id of ["accept-all", "mark", "write"]) byId(id).disabled = isWorking;
    byId("undo").disabled = isWorking || !canUndo;
    return changed;
  }

  async follow() {
    for (let waited = Infinity; ; waited += BUSY_POLL_MS) {
      if (this.isBusy || waited >= IDLE_POLL_MS) {
        await this.refresh();
        waited = 0;
      }
      await new Promise((resolve) => setTimeout(resolve, BUSY_POLL_MS));
    }
  }
}

byId("message-close").onclick = () => tell("");
guarded(async () => {
  const { serial, set, memoryMb } = await ask("desk");
  if (!set) return browse("");
  const base = `sets/${serial}`;
  document.title = `${set.name}: organtool`;
  byId("title").textContent = set.name;
  byId("engine").textContent = set.engineLabel;
  byId("notices").hidden = !set.notices.length;
  byId("notices").append(make("ul", {}, ...set.notices.map((text) => make("li", {}, text))));
  for (const id of ["bench", "other"]) byId(id).hidden = false;
  document.querySelector(`[name=way][value=${set.engine}]`).checked = true;
  // GrandOrgue's buffers are counted at its own rate, which is 44.1 kHz unless its user chooses another.
  await new Bench(base, set, await Player.start(new AudioContext({ sampleRate: 44100 }), base, memoryMb)).follow();
})();
