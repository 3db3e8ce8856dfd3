// The sampler. It follows jobs/sampler.py and player/voice.py, and a test holds it to `organtool render`.
import { grandOrgueKeyOff } from "./grandorgue.js";
import { Table, fade } from "./organtool.js";
import { addBetween, kernelFor } from "./resample.js";
import { LoopPath, Sound, pick } from "./sound.js";

const ATTACK_CHOICE = 1, RELEASE_CHOICE = 2, SEED = 0, EDGE_S = 0.03, MOST_VOICES = 192;
// Which version of a pipe each way of releasing plays.
export const VERSIONS = { unaligned: "now", grandorgue: "now", after: "changed", table: "changed" };

const limitOf = (value) => value ?? Infinity;
const gains = { held: 0, release: 0 };
let heldGains = new Float32Array(128), releaseGains = new Float32Array(128);

// Those with the smallest limit that the hold does not pass.
function byHoldLimit(releases, heldMs) {
  const limit = Math.min(...releases.map((one) => limitOf(one.maxHoldMs)).filter((ms) => ms >= heldMs));
  return releases.filter((one) => limitOf(one.maxHoldMs) === limit);
}

function fittingAttacks(attacks, { velocity = 127, gapMs = Infinity }) {
  const stricter = (a, b) => b.leastVelocity - a.leastVelocity || (limitOf(a.mostGapMs) - limitOf(b.mostGapMs) || 0);
  const allowed = attacks.filter((one) => one.leastVelocity <= velocity && limitOf(one.mostGapMs) >= gapMs).sort(stricter);
  return allowed.filter((one) => !stricter(one, allowed[0]));
}

const chosen = (list, strike, choice) => list[pick(list.length, SEED, strike.key, strike.number, choice)];

// `elapsed` counts frames of the output from the note's start.
class Voice {
  elapsed = 0; wait = 0; heldFrames = Infinity; keyOff = null; tail = null; edge = 1; edgeStep = 0;

  constructor(strike, pipe, attack, sound, speed) {
    Object.assign(this, { strike, pipe, attack, sound, speed });
    const loops = strike.loop ? [strike.loop] : attack.loops ?? [];
    this.isLooped = loops.length > 0;
    this.path = this.isLooped ? new LoopPath(sound, loops, attack.blendFrames, [SEED, strike.number]) : sound.upTo(attack.end);
    this.step = speed * attack.rate;
    this.fadedFrames = this.frames = this.isLooped ? Infinity : Math.floor((attack.end - attack.start) / this.step);
  }

  add(left, right, offset, count) {
    const start = this.elapsed, { keyOff, tail } = this;
    const isSteady = !keyOff && !this.edgeStep;
    if (isSteady) heldGains.fill(this.pipe.gain);
    for (let at = isSteady ? count : 0; at < count; at++) {
      this.edge = Math.min(Math.max(this.edge + this.edgeStep, 0), 1);
      if (keyOff) keyOff.gains(start + at - this.heldFrames, gains);
      heldGains[at] = this.pipe.gain * this.edge * (keyOff ? gains.held : 1);
      releaseGains[at] = this.pipe.gain * this.edge * gains.release;
    }
    if (start < this.fadedFrames) {
      const frames = Math.min(count, this.fadedFrames - start);
      addBetween(this.path, this.attack.start + start * this.step, this.step, frames, heldGains, left, right, offset);
    }
    if (tail && start < this.frames) {
      const at = keyOff.releaseFrame + (start - this.heldFrames) * tail.step;
      addBetween(tail.source, at, tail.step, Math.min(count, this.frames - start), releaseGains, left, right, offset);
    }
    this.elapsed += count;
    if (this.edgeStep < 0 && !this.edge) this.frames = 0;
  }
}

// A strike has `pipe`, `key`, `number` and `on`, in frames from when it is given. It may have `off`, or else an `id`
// for `lift`. `way`, `attack`, `release` and `loop` force a choice, and `skip` leaves out the first frames.
export class Organ {
  way = "table"; now = 0; voices = []; waiting = []; sounds = new Map(); pipes = new Map();

  constructor(rate) {
    this.rate = rate;
  }

  setSound(id, buffer) {
    if (buffer) this.sounds.set(id, new Sound(buffer));
    else this.sounds.delete(id);
  }

  setPipe(id, version, pipe) {
    for (const attack of pipe?.attacks ?? []) {
      for (const ending of attack.endings) ending.table &&= new Table(ending.table);
      for (const { rate } of [attack, ...attack.endings]) kernelFor((2 ** (pipe.cents / 1200) / this.rate) * rate);
    }
    if (pipe) this.pipes.set(`${id} ${version}`, pipe);
    else this.pipes.delete(`${id} ${version}`);
  }

  setWay(way) {
    this.way = way;
  }

  strike(strikes) {
    this.waiting.push(...strikes.map((one) => ({ ...one, due: this.now + one.on })));
    this.waiting.sort((a, b) => a.due - b.due);
  }

  lift(id) {
    for (const strike of this.waiting) if (strike.id === id) strike.off = strike.on + 1;
    for (const voice of this.voices) if (voice.strike.id === id && voice.heldFrames === Infinity) voice.heldFrames = voice.elapsed;
  }

  // Fades out what has been scheduled, and with `isAll` also the keys that are held.
  hush(isAll) {
    this.waiting = [];
    for (const voice of this.voices) if (isAll || !voice.strike.id) voice.edgeStep = -1 / (EDGE_S * this.rate);
  }

  #pipe(strike) {
    return this.pipes.get(`${strike.pipe} ${VERSIONS[strike.way ?? this.way]}`) ?? this.pipes.get(`${strike.pipe} now`);
  }

  #start(strike) {
    const pipe = this.#pipe(strike), attacks = pipe?.attacks ?? [];
    const attack = attacks.find((one) => one.number === strike.attack) ?? chosen(fittingAttacks(attacks, strike), strike, ATTACK_CHOICE);
    if (!attack || !this.sounds.has(attack.file)) return;
    const speed = 2 ** ((pipe.cents + (strike.cents ?? 0)) / 1200) / this.rate;
    const voice = new Voice(strike, pipe, attack, this.sounds.get(attack.file), speed);
    voice.wait = Math.max(strike.due - this.now, 0);
    voice.heldFrames = limitOf(strike.off) - strike.on;
    if (strike.skip) Object.assign(voice, { elapsed: strike.skip, edge: 0, edgeStep: 1 / (EDGE_S * this.rate) });
    // Rather than stutter, it gives up the oldest release.
    const ringing = this.voices.length >= MOST_VOICES && this.voices.find((one) => one.keyOff && one.edgeStep >= 0);
    if (ringing) ringing.edgeStep = -1 / (EDGE_S * this.rate);
    this.voices.push(voice);
  }

  #release(voice, offset) {
    const { strike, attack, step, speed } = voice, way = strike.way ?? this.way;
    const heldMs = Math.floor((voice.heldFrames * 1000) / this.rate);
    voice.isReleased = true;
    if (!voice.isLooped) {
      const own = chosen(byHoldLimit(voice.pipe.independent, heldMs), strike, RELEASE_CHOICE), sound = this.sounds.get(own?.file);
      if (sound) this.voices.push(Object.assign(new Voice({ id: strike.id && "sounding" }, voice.pipe, own, sound, speed), { wait: offset }));
      return;
    }
    // The switch may have been moved while the key was down. Other loops would not fit this note.
    const twin = this.#pipe(strike)?.attacks?.find((one) => one.number === attack.number && `${one.loops}` === `${attack.loops}`);
    const endings = strike.loop ? [] : (twin ?? attack).endings.filter((one) => this.sounds.has(one.file));
    const ending = endings.find((one) => one.number === strike.release) ?? chosen(byHoldLimit(endings, heldMs), strike, RELEASE_CHOICE);
    const position = voice.path.position(attack.start + voice.heldFrames * step);
    if (ending?.grandorgue && (way === "grandorgue" || way === "after")) {
      voice.keyOff = grandOrgueKeyOff(attack, voice.sound, ending, position, heldMs, this.rate);
    } else {
      const plain = { releaseFrame: ending?.marker, gain: 1, correlation: 1, fadeFrames: (ending?.table ?? attack).fadeFrames };
      const entry = way === "table" && ending?.table ? ending.table.lookup(position) : plain;
      const fadeFrames = Math.ceil(entry.fadeFrames / step);
      const shape = (elapsed, gains) => {
        if (elapsed < fadeFrames) fade(entry, "matched", elapsed * step, gains);
        else [gains.held, gains.release] = [0, entry.gain];
      };
      voice.keyOff = { releaseFrame: entry.releaseFrame, fadeFrames, gains: shape };
    }
    voice.frames = voice.fadedFrames = voice.heldFrames + voice.keyOff.fadeFrames;
    if (!ending) return;
    voice.tail = { source: this.sounds.get(ending.file).upTo(ending.end), step: speed * ending.rate };
    voice.frames = Math.max(voice.frames, voice.heldFrames + Math.floor((ending.end - voice.keyOff.releaseFrame) / voice.tail.step));
  }

  // Adds the next frames to both channels.
  render(left, right) {
    const count = left.length;
    if (count > heldGains.length) [heldGains, releaseGains] = [new Float32Array(count), new Float32Array(count)];
    while (this.waiting[0]?.due < this.now + count) this.#start(this.waiting.shift());
    for (const voice of this.voices) {
      let offset = voice.wait;
      voice.wait = 0;
      const held = Math.max(voice.heldFrames - voice.elapsed, 0);
      if (!voice.isReleased && held < count - offset) {
        voice.add(left, right, offset, held);
        this.#release(voice, (offset += held));
      }
      voice.add(left, right, offset, count - offset);
    }
    this.voices = this.voices.filter((one) => one.elapsed < one.frames || (one.frames && !one.isReleased && one.strike.pipe !== undefined));
    this.now += count;
  }
}
