// The panel of the chosen pipe: its findings, its waveform, and what is proposed or decided for it.
import { ask, chosenWay, counted, guarded, tell } from "./api.js";
import { VERSIONS } from "./organ.js";
import { Sound, lastLoop } from "./sound.js";
import { Waveform } from "./waveform.js";

const BEFORE_S = 0.7, AFTER_SEAM_S = 0.6, REPEAT_MS = 2000;
const HEADINGS = { accepted: "Accepted", rejected: "Rejected: it stays as it is", own: "Your own change" };
const shortName = (name) => name.split("/").slice(-2).join("/");

export class PipePanel {
  #turn = 0; #shown = null; #file = null; #timer = 0; #sounds = new Map(); #deciding = Promise.resolve();

  // `decided` is called after each decision, and fetches the server's news.
  constructor(base, set, stops, decided) {
    Object.assign(this, { base, set, stops, decided });
    this.waveform = new Waveform(byId("waveform"), (frame) => this.#set({ frame }));
    for (const [id, factor] of [["zoom-in", 4], ["zoom-out", 1 / 4], ["zoom-all", 0]]) byId(id).onclick = () => this.waveform.zoom(factor);
    for (const [id, state] of [["accept", "accepted"], ["reject", "rejected"]]) {
      byId(id).onclick = () => {
        byId("decision").focus(); // the button is about to be disabled
        this.#decide("decide", { state });
      };
    }
    const changes = { marker: (ms) => ({ frame: Math.round((ms * this.#file.rate) / 1000) }), fade: (ms) => ({ fadeMs: Math.round(ms) }) };
    for (const [id, change] of Object.entries(changes)) {
      const field = byId(id);
      field.oninput = () => (field.dataset.isEdited = "yes");
      field.onblur = () => delete field.dataset.isEdited;
      field.onchange = () => {
        delete field.dataset.isEdited;
        if (field.value) this.#set(change(Number(field.value)));
        else field.value = field.defaultValue;
      };
    }
    byId("to-map").onclick = () => byId("map").querySelector("[aria-current]").focus();
    byId("file").onchange = guarded(() => this.#showFile());
    byId("worst").onclick = () => this.#repeat("worst", (way) => this.worstKeyOff(way));
    byId("seam").onclick = () => this.#repeat("seam", (way) => this.#seam(way));
  }

  async choose(id, rank, key) {
    this.stopRepeating();
    [this.#shown, this.#file, this.#sounds] = [null, null, new Map()];
    this.stops.chosen = { id, key, version: "changed", stamp: this.stops.states.get(id)?.stamp };
    byId("pipe").hidden = false;
    byId("pipe-name").textContent = placeName(rank, key);
    for (const name of ["now", "after", "findings", "lines", "file", "decision"]) byId(name).replaceChildren();
    for (const name of ["accept", "reject", "worst", "seam", "marker", "fade"]) Object.assign(byId(name), { disabled: true, value: "" });
    tell("");
    byId("pipe-name").focus({ preventScroll: true });
    this.waveform.show(null);
    await this.update();
  }

  // First what is there, and then the proposal, which takes longer.
  async update() {
    const turn = ++this.#turn, { id } = this.stops.chosen, details = (version) => ask(`${this.base}/pipes/${id}/${version}/details`);
    byId("pipe").ariaBusy = "true";
    const isDecided = this.stops.states.get(id)?.state;
    const now = this.#shown?.now ?? await details("now");
    for (const version of isDecided ? ["changed"] : [...(this.#shown ? [] : ["now"]), "proposed"]) {
      const after = version === "now" ? now : await details(version);
      if (turn !== this.#turn) return;
      Object.assign(this.stops.chosen, { version, stamp: after.stamp });
      this.stops.update();
      const pipes = await this.stops.load(id);
      if (turn !== this.#turn) return;
      const isFirst = !this.#shown;
      this.#shown = { now, after, version, pipes };
      this.#showWords();
      await this.#showFile();
      if (isFirst) byId("editor").scrollIntoView({ block: "nearest", behavior: "smooth" });
    }
    if (turn === this.#turn) byId("pipe").ariaBusy = "false";
  }

  #showWords() {
    const { now, after, version, pipes } = this.#shown, isOpen = version === "proposed" && Boolean(after.stamp);
    const badge = (label, [worst]) => (worst ? [`${label} `, make("span", { className: `tag ${worst.grade}` }, verdict(worst))] : []);
    const findingsOf = ({ joints }) => [...new Map(joints.flatMap((one) => one.findings).map((one) => [`${one}`, one])).values()];
    byId("now").replaceChildren(...badge("As it is:", now.joints));
    byId("after").replaceChildren(...(after.stamp ? badge(isOpen ? "As proposed:" : "After the changes:", after.joints) : []));
    const left = new Set(findingsOf(after).map(([, code]) => code)), old = findingsOf(now), known = new Set(old.map(([, code]) => code));
    // The proposal below stands in for advice to run a command.
    const list = findingList([...old, ...findingsOf(after).filter(([, code]) => !known.has(code))]
      .map((one) => (one[4].includes("'organtool ") ? one.with(4, "") : one)));
    [...list.children].forEach((item, at) => {
      if (at >= old.length) item.prepend(make("i", {}, "After the changes: "));
      else if (!left.has(old[at][1])) item.append(" ", make("span", { className: "tag smooth" }, "no longer found after the changes"));
    });
    const { problem } = pipes.now;
    byId("findings").replaceChildren(list, problem && !old.length ? make("p", {}, `It cannot sound. ${problem}`) : "");
    const heading = { now: "Looking for a better marker and fade…", proposed: isOpen ? "Proposed" : "Nothing is proposed", changed: HEADINGS[after.state] };
    byId("decision").textContent = heading[version] ?? "";
    const shared = after.stamp && after.sharedWith ? [`A decision holds also for ${counted(after.sharedWith, "other pipe")} of the same files.`] : [];
    byId("lines").replaceChildren(...[...after.lines, ...after.remarks, ...shared].map((line) => make("li", {}, line)));
    const isOverruled = version === "changed" && after.state !== "accepted";
    Object.assign(byId("accept"), { disabled: !isOpen && !isOverruled, className: isOverruled ? "" : "first" });
    byId("accept").textContent = isOverruled ? "Go with the proposal, if there is one" : "Accept";
    byId("reject").disabled = !after.stamp;
    const attacks = pipes.changed.attacks ?? [];
    byId("worst").disabled = !attacks.some((attack) => attack.endings.length);
    byId("seam").disabled = !attacks.some((attack) => attack.loops.length);

    const chosen = byId("file").value, worst = after.joints[0]?.release;
    const endings = new Map(attacks.flatMap((attack) => attack.endings).map((one) => [one.number, one]));
    const limit = ({ maxHoldMs }) => (maxHoldMs === null ? "" : `, for notes up to ${maxHoldMs} ms`);
    this.files = new Map([
      ...[...endings.values()].map((one) => [`release ${one.number}`, { ...one, text: `${shortName(one.name)}${limit(one)}` }]),
      ...attacks.filter((attack) => ![...endings.values()].some((one) => one.file === attack.file))
        .map((one) => [`attack ${one.number}`, { ...one, marker: one.cue, text: `${shortName(one.name)} (attack)` }]),
    ]);
    byId("file").replaceChildren(...[...this.files].map(([value, { text }]) => make("option", { value }, text)));
    byId("file").value = [chosen, `release ${worst}`, ...this.files.keys()].find((value) => this.files.has(value));
    byId("editor").hidden = !this.files.size;
  }

  async #showFile() {
    const file = (this.#file = this.files.get(byId("file").value)), { pipes } = this.#shown;
    if (!file) return;
    if (!this.#sounds.has(file.file)) this.#sounds.set(file.file, ask(`${this.base}/sounds/${file.file}`).then((bytes) => new Sound(bytes)));
    const sound = await this.#sounds.get(file.file);
    if (file !== this.#file) return;
    const isRelease = !file.endings, fadeMs = this.set.engine === "grandorgue" ? file.grandorgue?.fadeMs : undefined;
    const old = isRelease && pipes.now.attacks?.flatMap((attack) => attack.endings).find((one) => one.number === file.number);
    this.waveform.show({
      sound,
      rate: file.rate,
      loops: pipes.changed.attacks.find((attack) => attack.file === file.file)?.loops ?? [],
      marker: file.marker,
      oldMarker: old?.marker,
      fadeFrames: (fadeMs * file.rate) / 1000,
      ...(isRelease && { earliest: file.earliest, latest: file.end - Math.ceil(file.rate / 10) }),
    });
    const fill = (field, value, disabled) => Object.assign(field, { disabled, defaultValue: value }, field.dataset.isEdited ? {} : { value });
    fill(byId("marker"), isRelease ? ((1000 * file.marker) / file.rate).toFixed(2) : "", !isRelease);
    fill(byId("fade"), fadeMs ?? "", !fadeMs || !this.set.hasFades);
  }

  #set(change) {
    this.#decide(`${this.#shown.version}/set`, { release: this.#file.number, ...change });
  }

  // One at a time, as each builds on the last.
  #decide(action, body) {
    const path = `${this.base}/pipes/${this.stops.chosen.id}/${action}`;
    this.#turn++;
    byId("pipe").ariaBusy = "true";
    for (const id of ["accept", "reject"]) byId(id).disabled = true;
    tell("");
    const deciding = (this.#deciding = this.#deciding.then(guarded(() => ask(path, body))));
    deciding.then(guarded(() => deciding === this.#deciding && this.decided(body.state !== "rejected")));
  }

  // A strike that starts shortly before a frame of an attack. `find` chooses both, from the attacks that `way` plays.
  #around(way, find) {
    const { id, key } = this.stops.chosen, pipe = this.#shown?.pipes[VERSIONS[way]], { sampleRate } = this.stops.player.context;
    const found = pipe?.attacks && find(pipe.attacks);
    if (!found) return [{ pipe: id, key, way, number: 0, on: 0, off: sampleRate }];
    const { attack, frame, afterS = 0, ...forced } = found;
    const at = Math.max(Math.round(((frame - attack.start) * sampleRate) / attack.rate / 2 ** (pipe.cents / 1200)), 1);
    const skip = Math.max(at - Math.round(BEFORE_S * sampleRate), 0);
    return [{ pipe: id, key, way, number: 0, on: 0, off: at + Math.round(afterS * sampleRate), skip, attack: attack.number, ...forced }];
  }

  // The roughest key-off of the pipe as it is, so that every way plays the same moment.
  worstKeyOff(way) {
    const { now, after } = this.#shown;
    return this.#around(way, (attacks) => {
      const joints = [now, after].flatMap((one) => one.joints.filter((joint) => joint.worst !== null).sort((a, b) => b.roughness - a.roughness));
      for (const { attack: number, release, worst } of joints) {
        const attack = attacks.find((one) => one.number === number && one.loops.length);
        if (attack) return { attack, release, frame: worst };
      }
    });
  }

  // A loop that `check` faults, if this version still has it.
  #seam(way) {
    const faulted = this.#shown.now.joints.flatMap((joint) => joint.badLoops.map(String));
    return this.#around(way, (attacks) => {
      const looped = attacks.filter((one) => one.loops.length), isFaulted = (loop) => faulted.includes(`${loop}`);
      const attack = looped.find((one) => one.loops.some(isFaulted)) ?? looped[0];
      const loop = attack && (attack.loops.find(isFaulted) ?? lastLoop(attack.loops));
      return attack && { attack, loop, frame: loop[1] + 1, afterS: AFTER_SEAM_S };
    });
  }

  #repeat(id, strikes) {
    const wasOn = byId(id).ariaPressed === "true", { player } = this.stops;
    this.stopRepeating();
    if (wasOn) return;
    const play = () => {
      player.send("hush");
      player.send("strike", strikes(chosenWay()));
    };
    byId(id).ariaPressed = "true";
    this.#timer = setInterval(play, REPEAT_MS);
    play();
  }

  stopRepeating() {
    clearInterval(this.#timer);
    for (const id of ["worst", "seam"]) byId(id).ariaPressed = "false";
    this.stops.player.send("hush");
  }
}
