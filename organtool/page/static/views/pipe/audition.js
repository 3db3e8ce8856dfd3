// The buttons of the pipe's panel that play one moment of its sound: its worst key-off, or a loop's seam.
import { isSameLoop, pitchRatio } from "../../engine/description.js";
import { WAYS, WAYS_BY_ENGINE } from "../../engine/ways.js";
import { byId } from "../dom.js";
import { chosenWay } from "../way-switch.js";

// A repeat has time for the note before the moment, and for over a second after it.
const BEFORE_MOMENT_S = 0.7;
const AFTER_SEAM_S = 0.6;
const REPEAT_MS = 2000;
// A seam that is heard only once is given longer on its far side, where a change of level shows.
const AFTER_SINGLE_SEAM_S = 1.2;

// Each repeating button by its id: what a pipe's attack must have for it, and the strike that it plays.
const REPEATS = {
  worst: { suits: (attack) => attack.endings.length > 0, strike: worstKeyOffStrike },
  seam: { suits: (attack) => attack.loops.length > 0, strike: worstSeamStrike },
};

/** Each repeat follows the switch of ways and the latest changes, so the user can compare while it plays. */
export class Audition {
  /** The number of the release that is to be heard. Without one it is the roughest. */
  release;
  #player;
  #ways;
  #comparison = null;
  #timer = 0;

  constructor(player, engine) {
    this.#player = player;
    this.#ways = WAYS_BY_ENGINE[engine];
    for (const id of Object.keys(REPEATS)) byId(id).onclick = () => this.#toggle(id);
    byId("hear-before").onclick = () => this.hearKeyOff({ isChanged: false });
    byId("hear-after").onclick = () => this.hearKeyOff({ isChanged: true });
  }

  clear() {
    this.#stopRepeating();
    this.#comparison = null;
    this.release = undefined;
    for (const id of [...Object.keys(REPEATS), "hear-before", "hear-after"]) byId(id).disabled = true;
  }

  /** Takes a `Comparison`, which panel.js describes. */
  show(comparison) {
    this.#comparison = comparison;
    const attacks = comparison.descriptions.changed.attacks ?? [];
    for (const [id, { suits }] of Object.entries(REPEATS)) byId(id).disabled = !attacks.some(suits);
    byId("hear-before").disabled = false;
    byId("hear-after").disabled = !comparison.after.stamp;
  }

  /** Stops repeating, and hushes all that the page plays by itself. */
  stop() {
    this.#stopRepeating();
    this.#player.hush();
  }

  /** Plays the worst key-off once, as the set's engine does with or without the changes. */
  hearKeyOff({ isChanged }) {
    if (!this.#comparison) return;
    const way = isChanged ? this.#ways.after : this.#ways.before;
    this.#playOnce(worstKeyOffStrike(this.#comparison, way, this.#player.rate, this.release));
  }

  /** Plays once across the seam of a loop. Only one that `isPresent` may have a blend in its audio. */
  hearSeam({ attackNumber, loop, isPresent }) {
    const comparison = this.#comparison;
    const way = isPresent || comparison.descriptions.now.problem ? this.#ways.after : this.#ways.before;
    const attack = playedDescription(comparison, way).attacks.find(({ number }) => number === attackNumber);
    const bareLoop = { first: loop.first, last: loop.last, blendFrames: 0 };
    const playedLoop = attack.loops.find((other) => isSameLoop(other, loop)) ?? bareLoop;
    const moment = { attack, fileFrame: loop.last + 1, heldOnS: AFTER_SINGLE_SEAM_S };
    this.#playOnce({ ...strikeAround(moment, comparison, way, this.#player.rate), loop: playedLoop });
  }

  #playOnce(strike) {
    this.stop();
    this.#player.strike([strike]);
  }

  #stopRepeating() {
    clearInterval(this.#timer);
    for (const id of Object.keys(REPEATS)) byId(id).ariaPressed = "false";
  }

  #toggle(id) {
    const wasOn = byId(id).ariaPressed === "true";
    this.stop();
    if (wasOn) return;
    const play = () => {
      this.#player.hush();
      this.#player.strike([REPEATS[id].strike(this.#comparison, chosenWay(), this.#player.rate, this.release)]);
    };
    byId(id).ariaPressed = "true";
    this.#timer = setInterval(play, REPEAT_MS);
    play();
  }
}

/**
 * The strike that lifts the key where the pipe as it is sounds roughest. Every way gets that same position, so that
 * they can be compared. Only a pipe that has no key-off yet takes its position from the changes.
 * With the number of a `release` it keeps to that one, if any note can end in it.
 */
export function worstKeyOffStrike(comparison, way, rate, release) {
  const attacks = loopedAttacks(comparison, way);
  const joints = [...roughestFirst(comparison.before), ...roughestFirst(comparison.after)];
  for (const joint of [...joints.filter((joint) => joint.release === release), ...joints]) {
    const attack = attacks.find((attack) => attack.number === joint.attack);
    if (!attack) continue;
    const moment = { attack, fileFrame: joint.worstPosition, heldOnS: 0 };
    return { ...strikeAround(moment, comparison, way, rate), release: joint.release };
  }
  return plainStrike(comparison, way, rate);
}

/** The strike that plays across a loop's end. It takes one that `check` faults, if this way still has it. */
function worstSeamStrike(comparison, way, rate) {
  const faultedLoops = comparison.before.joints.flatMap((joint) => joint.faultedLoops);
  const isFaulted = (loop) => faultedLoops.some((faulted) => isSameLoop(loop, faulted));
  const attacks = loopedAttacks(comparison, way);
  if (!attacks.length) return plainStrike(comparison, way, rate);

  const attack = attacks.find((attack) => attack.loops.some(isFaulted)) ?? attacks[0];
  const loop = attack.loops.find(isFaulted) ?? attack.loops[attack.lastLoopIndex];
  const moment = { attack, fileFrame: loop.last + 1, heldOnS: AFTER_SEAM_S };
  return { ...strikeAround(moment, comparison, way, rate), loop };
}

/** A strike that starts shortly before a frame of an attack's file, and lifts the key `heldOnS` after it. */
function strikeAround({ attack, fileFrame, heldOnS }, comparison, way, rate) {
  const { cents } = playedDescription(comparison, way);
  const framesAtOwnPitch = ((fileFrame - attack.startFrame) * rate) / attack.rate;
  const momentFrame = Math.max(Math.round(framesAtOwnPitch / pitchRatio(cents)), 1);
  return {
    ...plainStrike(comparison, way, rate),
    attack: attack.number,
    skippedFrames: Math.max(momentFrame - Math.round(BEFORE_MOMENT_S * rate), 0),
    offFrame: momentFrame + Math.round(heldOnS * rate),
  };
}

/** A note of one second, which is what is played in a way whose version of the pipe has no loop. */
function plainStrike({ pipe, key }, way, rate) {
  return { pipe, key, way, number: 0, onFrame: 0, offFrame: rate };
}

function playedDescription(comparison, way) {
  return comparison.descriptions[WAYS[way].slot];
}

function loopedAttacks(comparison, way) {
  const attacks = playedDescription(comparison, way).attacks ?? [];
  return attacks.filter((attack) => attack.loops.length > 0);
}

/** The joints whose key-offs have been measured. */
function roughestFirst(details) {
  return details.joints.filter((joint) => joint.worstPosition !== null).sort((a, b) => b.roughness - a.roughness);
}
