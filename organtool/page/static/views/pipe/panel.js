// The panel of the chosen pipe. It fetches what to show, hands that to its parts, and sends the user's decisions.
//
// The parts:
//   findings.js   how rough the pipe is and what is wrong with it, before and after the changes
//   audition.js   the buttons that play its worst key-off and its loop seams
//   editor.js     one of its files as a waveform, with the release marker, the fade and (loop-list.js) the loops
//   decision.js   what is proposed or decided for its release and its loops, with the buttons that settle that
//
// A pipe has three versions on the server: "now", "proposed", and "changed" by the user's decision. The sampler has only
// two slots for it (see ways.js), so its slot "changed" holds whichever of the last two the panel shows.
//
// The parts never talk to each other, and none keeps a decision: the server does. After each decision the page
// fetches the news and calls `update`, which draws all parts again from the server's answers.
import { byId, placeName } from "../dom.js";
import { clearMessage, reportingErrors, showMessage } from "../message.js";
import { Audition, worstKeyOffStrike } from "./audition.js";
import { DecisionView } from "./decision.js";
import { Editor } from "./editor.js";
import { clearFindings, showFindings } from "./findings.js";

/**
 * What the panel shows: the pipe as it is, beside one version of it.
 * @typedef {object} Comparison
 * @property {number} pipe The pipe's number in the set.
 * @property {number} key The key by which it was chosen.
 * @property {string} revision Of its files.
 * @property {Version} version "changed" once the user has settled all of the pipe, and else "proposed". It is "now"
 *   only while the panel waits for its first proposal.
 * @property {Details} before Of the pipe as it is.
 * @property {Details} after Of `version`. If its `stamp` is empty, that version changes nothing.
 * @property {{now: PipeDescription, changed: PipeDescription}} descriptions The same two, as the sampler plays them.
 */

export class PipePanel {
  #api;
  #stops;
  #listener;
  #audition;
  #editor;
  #decision;
  #comparison = null; // null until the chosen pipe's first answers are in
  #latestTurn = 0; // each update and each decision takes a turn, and an update stops once a later turn has begun
  #latestDecision = Promise.resolve();
  #isToBeHeard = false; // as soon as it has loaded

  /**
   * `listener.nextPlace()` gives the place that the user is to see next, if there is one.
   * `listener.onDecided({ isChange, nextPlace })` must fetch the news, and then call `choose` or else `update`.
   */
  constructor(api, set, stops, listener) {
    this.#api = api;
    this.#stops = stops;
    this.#listener = listener;
    this.#audition = new Audition(stops.player, set.engine);
    this.#editor = new Editor(api, set, {
      onEdit: (edit) => this.#edit((pipe, version) => api.editByHand(pipe, version, edit)),
      onLoopEdit: (attack, edit) => this.#edit((pipe, version) => api.editLoops(pipe, version, attack, edit)),
      onHearSeam: (seam) => this.#audition.hearSeam(seam),
      onReleaseShown: (number) => (this.#audition.release = number),
    });
    this.#decision = new DecisionView(set.engine, {
      onAccept: (part) => this.#decide((pipe) => api.accept(pipe, part), { isChange: true, movesOn: !part }),
      onReject: (part) => this.#decide((pipe) => api.reject(pipe, part), { movesOn: !part }),
      onReopen: (part) => this.#decide((pipe) => api.reopen(pipe, part), {}),
      onNext: () => this.#decide(() => {}, { movesOn: true }),
    });
  }

  /** Whether a pipe is chosen, and the panel waits for nothing more about it. */
  get isReady() {
    return byId("pipe").ariaBusy === "false" && this.#comparison !== null;
  }

  /** Empties the panel, and fills it with another pipe. If `isHeard`, that is played once as it is. */
  async choose({ pipe, rank, key }, { isHeard }) {
    this.#comparison = null;
    this.#isToBeHeard = isHeard;
    this.#stops.chosen = { pipe, key, version: "changed", stamp: this.#stops.pipeStates.get(pipe)?.stamp };
    byId("no-pipe").hidden = true;
    byId("pipe").hidden = false;
    byId("pipe-name").textContent = placeName(rank, key);
    clearFindings();
    this.#audition.clear();
    this.#editor.clear();
    this.#decision.clear();
    if (isHeard) clearMessage();
    await this.update();
  }

  /** Fetches the chosen pipe afresh, loads it into the sampler, and shows it. */
  async update() {
    const turn = ++this.#latestTurn;
    const isOvertaken = () => turn !== this.#latestTurn;
    setBusy(true);
    this.#decision.disableButtons();
    try {
      await this.#fetchAndShow(isOvertaken);
    } finally {
      if (!isOvertaken()) setBusy(false);
    }
    if (isOvertaken()) return;
    await this.#editor.showLoops();
    if (!isOvertaken()) this.#prepareNextPipe();
  }

  hear(options) {
    this.#audition.hearKeyOff(options);
  }

  /** The strike that plays the chosen pipe's roughest key-off in one way. The panel must be ready. */
  worstKeyOff(way) {
    return worstKeyOffStrike(this.#comparison, way, this.#stops.player.rate);
  }

  stopRepeating() {
    this.#audition.stop();
  }

  async #fetchAndShow(isOvertaken) {
    const { pipe, key } = this.#stops.chosen;
    const { revision, isDone } = this.#stops.pipeStates.get(pipe) ?? {};
    const isBeforeKnown = this.#comparison && this.#comparison.revision === revision;
    const before = isBeforeKnown ? this.#comparison.before : await this.#api.details(pipe, "now");
    // A proposal takes time, so an empty panel first gets the pipe as it is.
    const openVersions = isBeforeKnown ? ["proposed"] : ["now", "proposed"];
    for (const version of isDone ? ["changed"] : openVersions) {
      const after = version === "now" ? before : await this.#api.details(pipe, version);
      // What the user is dragging must not be replaced under the pointer.
      await this.#editor.dragEnded;
      if (isOvertaken()) return;
      const descriptions = await this.#loadIntoSampler(version, after.stamp);
      await this.#editor.dragEnded;
      if (isOvertaken()) return;
      await this.#show({ pipe, key, revision, version, before, after, descriptions });
    }
  }

  /** Makes a version the one that the chosen pipe plays as changed: in the ways "after" and "table". */
  #loadIntoSampler(version, stamp) {
    const { chosen } = this.#stops;
    chosen.version = version;
    chosen.stamp = stamp;
    // This frees the pipe that was chosen before. The panel does not wait for the drawn ranks that it also loads.
    this.#stops.loadWanted();
    return this.#stops.load(chosen.pipe);
  }

  async #show(comparison) {
    this.#comparison = comparison;
    showFindings(comparison);
    this.#audition.show(comparison);
    this.#decision.show(comparison);
    if (this.#isToBeHeard) this.#audition.hearKeyOff({ isChanged: comparison.version === "changed" });
    this.#isToBeHeard = false;
    await this.#editor.show(comparison);
  }

  /** The server keeps its last answers, so "Accept and next" need not wait for the next proposal. */
  async #prepareNextPipe() {
    const place = this.#listener.nextPlace();
    if (!place) return;
    // A fault will be told when that pipe is chosen.
    for (const version of ["now", "proposed"]) await this.#api.details(place.pipe, version).catch(() => {});
  }

  /** An edit is a decision too. It builds on the version that is shown, so it takes over an open proposal. */
  #edit(request) {
    const { version } = this.#comparison;
    this.#decide((pipe) => request(pipe, version), { isChange: true });
  }

  /**
   * Sends a decision for the chosen pipe by calling `request(pipe)`. If `movesOn`, the next pipe is then shown.
   * Decisions go one at a time, as each builds on the last. Only the last of a quick series updates the page.
   */
  async #decide(request, { isChange = false, movesOn = false }) {
    const { pipe } = this.#stops.chosen;
    // The decision will move this pipe down the list, so its successor is found first.
    const successor = this.#listener.nextPlace();
    this.#latestTurn++; // An update that is under way would show what this decision is about to replace.
    setBusy(true);
    this.#decision.disableButtons();
    clearMessage();

    let isTaken = false;
    const decision = this.#latestDecision.then(
      reportingErrors(async () => {
        await request(pipe);
        isTaken = true;
      }),
    );
    this.#latestDecision = decision;
    await decision;
    if (decision !== this.#latestDecision) return;
    const isMovingOn = movesOn && isTaken && pipe === this.#stops.chosen.pipe;
    if (isMovingOn && !successor) showMessage('That was the last pipe. "Save a mended copy" writes your changes.');
    await reportingErrors(this.#listener.onDecided)({ isChange, nextPlace: isMovingOn ? successor : null });
  }
}

/** While the panel is busy, the style sheet dims what may be out of date. */
function setBusy(isBusy) {
  byId("pipe").ariaBusy = String(isBusy);
}
