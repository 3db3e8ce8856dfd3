// The requests to the server, which page/routes.py answers. Their addresses are relative, and so carry the secret.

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
 * @property {string[]} lines The edits in words.
 * @property {string[]} remarks What a proposal has to leave, and why.
 * @property {number} sharedWith How many other pipes use the same files, and so are decided with this one.
 */

/**
 * What `check` says of one attack with one release. It is also a `Verdict`, which shared.js describes.
 * @typedef {object} JointVerdict
 * @property {Finding[]} findings Each also has `remedyIsCommand`, which is true if its remedy is to run a command.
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
 * @property {?{title: string, done: number, total: number, isOver: boolean, lines: string[], error: string}} task
 * @property {string} suggestedFolder For the copy.
 */

/**
 * A pipe on the map. Once it has been checked, it is also a `Verdict`.
 * @typedef {object} PipeState
 * @property {number} pipe Its number in the set.
 * @property {?string} state As in `Details`.
 * @property {string} stamp As in `Details`.
 * @property {boolean} [isUnmarked] Whether it lacks loops or a release marker.
 */

/** Resolves to the answer's JSON, or to the bytes of a sound. Its errors are in words for the user. */
async function send(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("organtool has stopped. Run 'organtool play' again; your choices are kept.");
  });
  if (!response.ok) {
    throw new Error("organtool does not know this page any more. Open the address that it printed last.");
  }
  if (!response.headers.get("Content-Type").includes("json")) return response.arrayBuffer();
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

function get(path) {
  return send(path);
}

function post(path, body = {}) {
  return send(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

/** Resolves to the open `set` or null, its `serial` number, and the sampler's `limits`. */
export function fetchOverview() {
  return get("overview");
}

/** Resolves to a folder's `path`, its `entries` and the `places` near it. An empty path is the server's own folder. */
export function listFolder(path) {
  return post("folder", { path });
}

/** Opens a set in place of the present one. `source` is `{ path }` or `{ demo: true }`. */
export function openSet(source) {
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

  accept(pipe) {
    return post(`${this.#base}/pipes/${pipe}/accept`);
  }

  reject(pipe) {
    return post(`${this.#base}/pipes/${pipe}/reject`);
  }

  /** Sets the `markerFrame` or the `fadeMs` of the `release` that `edit` names, on top of the version that is shown. */
  editByHand(pipe, shownVersion, edit) {
    return post(`${this.#base}/pipes/${pipe}/${shownVersion}/edit`, edit);
  }

  undo() {
    return post(`${this.#base}/undo`);
  }

  /** Starts a long task, whose progress comes with the status. */
  acceptAll({ onlyUnmarked }) {
    return post(`${this.#base}/accept-all`, { onlyUnmarked });
  }

  /** Starts a long task, whose progress comes with the status. */
  writeCopy(path) {
    return post(`${this.#base}/copy`, { path });
  }
}
