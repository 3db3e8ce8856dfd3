// The requests about what is open, and about an open set.
import { get, post } from "./server.js";

/**
 * A form in which a pipe can be asked for: as its files are, with the user's decision, or with organtool's proposal.
 * @typedef {"now" | "changed" | "proposed"} Version
 */

/**
 * What the panel shows of one version of a pipe.
 * @typedef {object} Details
 * @property {JointVerdict[]} joints The worst first.
 * @property {"accepted" | "rejected" | "own" | null} state Of the decision that makes this version, if there is one.
 * @property {string} stamp A digest of this version's edits. It is empty where the version changes nothing.
 * @property {number[]} changedReleases The numbers of those whose marker or fade it changes.
 * @property {{release: Part, loops: Part}} parts
 * @property {string[]} remarks What a proposal is unsure of or has to leave, and why.
 * @property {number} sharedWith How many other pipes use the same files, and so are decided with this one.
 */

/**
 * One of the two parts of a pipe that the user can settle. `lines` are its edits in words.
 * @typedef {{lines: string[], hasEdits: boolean, isSettled: boolean}} Part
 */

/**
 * @typedef {object} LoopChoices
 * @property {LoopRow[]} loops Those that the attack has in this version.
 * @property {LoopRow[]} others Those that organtool offers.
 * @property {LoopRow[]} replaced Those that the file has, but this version lacks.
 * @property {number} lastAllowedFrame For a loop's end.
 * @property {string} lockedBecause Why the loops cannot be changed here, if they cannot.
 */

/**
 * A loop, with the `word` and `grade` of its seam.
 * @typedef {{first: number, last: number, isBlended: boolean, word: string, grade: string, seamDb: number}} LoopRow
 */

/**
 * A long task of the server. It ends with either `lines` for the user or an `error`.
 * @typedef {object} Task
 * @property {string} title
 * @property {number} shareDone
 * @property {?number} secondsLeft
 * @property {boolean} isCancelled
 * @property {boolean} isOver
 * @property {string[]} lines
 * @property {string} error
 */

/**
 * What `check` says of one attack with one release. It is also a `Verdict`, which shared.js describes.
 * @typedef {object} JointVerdict
 * @property {Finding[]} findings Advice to run a command is left out, as the proposal stands in for it.
 * @property {?number} attack The attack's number in its pipe.
 * @property {?number} release The release's number in its pipe.
 * @property {?number} worstPosition The frame of the attack at which a key-off is roughest.
 * @property {{first: number, last: number}[]} faultedLoops
 */

/**
 * What changes while the page is open.
 * @typedef {object} Status
 * @property {PipeState[]} news Each item replaces the last one about its pipe.
 * @property {number} pipes How many the set has.
 * @property {number} unchecked How many of them still wait for a verdict.
 * @property {string} problem What has ended the checking, if anything has.
 * @property {{accepted?: number, rejected?: number, own?: number}} decided How many decisions have each state.
 * @property {boolean} canUndo
 * @property {string[]} lapsedFiles Those that have changed on disk since the user decided on them.
 * @property {boolean} needsReopening Whether the definition has changed on disk.
 * @property {?Task} task
 * @property {string} suggestedFolder For the copy.
 */

/**
 * A pipe on the map. Once it has been checked, it is also a `Verdict`.
 * @typedef {object} PipeState
 * @property {number} pipe Its number in the set.
 * @property {?string} state As in `Details`.
 * @property {string} stamp As in `Details`.
 * @property {string} revision It changes when the pipe's files do.
 * @property {boolean} isDone Whether the user has settled both its parts.
 * @property {boolean} hasLapsed Whether its files have changed since the user decided on it.
 * @property {boolean} isDoubtful Whether "Accept all" has left it for the user to hear.
 * @property {string} [trouble] What is most wrong with it, in a few words.
 * @property {boolean} [isUnmarked] Whether it lacks loops or a release marker.
 */

/** Resolves to the open `set` and `takes`, or else a `question`, with their `serial` number and the sampler's `limits`. */
export function fetchOverview() {
  return get("overview");
}

/** Resolves to a folder's `path`, its `entries`, its number of `recordings` and the `places` near it. */
export function listFolder(path) {
  return post("folder", { path });
}

/**
 * Opens something in place of what is open. `source` has `demo`, `again` or a `path`. With a path may go a
 * `definition`, `asTakes` or `asSamples`. If the answer has a `question`, nothing has been opened.
 */
export function requestOpening(source) {
  return post("open", source);
}

/** The requests about the open set. Pipes are named by their number in the set. */
export class SetApi {
  #base;

  constructor(serial) {
    this.#base = `sets/${serial}`;
  }

  /** Resolves to the `Status`, without the first `knownNews` items of news. */
  status(knownNews) {
    return get(`${this.#base}/news/${knownNews}`);
  }

  /** Resolves to a `PipeDescription`, which engine/description.js explains. */
  description(pipe, version, isTremulant) {
    return get(`${this.#base}/pipes/${pipe}/${version}${isTremulant ? "?tremulant" : ""}`);
  }

  /** Resolves to the `Details` of a version. The first request for a proposal waits while the server finds it. */
  details(pipe, version) {
    return get(`${this.#base}/pipes/${pipe}/${version}/details`);
  }

  /** Resolves to the bytes from which a `Sound` is made. */
  sound(soundId) {
    return get(`${this.#base}/sounds/${soundId}`);
  }

  /** Resolves to the strikes of the built-in passage on these rows of the map, timed for an output of this rate. */
  async passage(rows, rate) {
    const query = new URLSearchParams({ rate });
    for (const row of rows) query.append("row", row);
    const { strikes } = await get(`${this.#base}/passage?${query}`);
    return strikes;
  }

  /** Resolves to the `LoopChoices` of one attack. */
  loopChoices(pipe, version, attack) {
    return get(`${this.#base}/pipes/${pipe}/${version}/loops/${attack}`);
  }

  // A `part` is "release" or "loops". Without one, these two settle all parts that are open.

  accept(pipe, part) {
    return post(`${this.#base}/pipes/${pipe}/accept`, { part });
  }

  reject(pipe, part) {
    return post(`${this.#base}/pipes/${pipe}/reject`, { part });
  }

  /** Takes back what the user has settled for a part. */
  reopen(pipe, part) {
    return post(`${this.#base}/pipes/${pipe}/reopen`, { part });
  }

  /** Sets the `markerFrame` or the `fadeMs` of the `release` that `edit` names, on top of the version that is shown. */
  editByHand(pipe, shownVersion, edit) {
    return post(`${this.#base}/pipes/${pipe}/${shownVersion}/edit`, edit);
  }

  /** `edit` has an `action` of page/loops.py for the loop from `first` to `last`, and any `toFrame` and `reachFrames`. */
  editLoops(pipe, shownVersion, attack, edit) {
    return post(`${this.#base}/pipes/${pipe}/${shownVersion}/loops/${attack}`, edit);
  }

  undo() {
    return post(`${this.#base}/undo`);
  }

  // These two start a long task, whose progress comes with the status.

  /** `scope` may have `onlyUnmarked` or `onlyDoubtful`. */
  acceptAll(scope) {
    return post(`${this.#base}/accept-all`, scope);
  }

  writeCopy(path) {
    return post(`${this.#base}/copy`, { path });
  }

  cancel() {
    return post(`${this.#base}/cancel`);
  }
}
