// The panel of the chosen pipe. It fetches what to show, hands that to its parts, and sends the user's decisions.
//
// The parts, from top to bottom:
//   findings.js   how rough the pipe is and what is wrong with it, before and after the changes
//   audition.js   the two buttons that repeat its worst key-off and its loop seam
//   editor.js     one of its files as a waveform, with the release marker and the fade to edit
//   decision.js   what is proposed or decided, with Accept and Reject
//
// A pipe has three versions on the server: "now", "proposed", and "changed" by the user's decision. The sampler has only
// two slots for it (see ways.js), so its slot "changed" holds whichever of the last two the panel shows.
//
// The parts never talk to each other, and none keeps a decision: the server does. After each decision the page
// fetches the news and calls `update`, which draws all parts again from the server's answers.
import { byId, placeName } from "../dom.js";
import { chosenKey } from "../map.js";
import { clearMessage, reportingErrors } from "../message.js";
import { Audition, worstKeyOffStrike } from "./audition.js";
import { DecisionView } from "./decision.js";
import { Editor } from "./editor.js";
import { clearFindings, showFindings } from "./findings.js";

/**
 * What the panel shows: the pipe as it is, beside one version of it.
 * @typedef {object} Comparison
 * @property {number} pipe The pipe's number in the set.
 * @property {number} key The key by which it was chosen.
 * @property {Version} version "changed" if the user has decided on the pipe, and else "proposed". It is "now" only
 *   while the panel waits for its first proposal.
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

  /** `listener.onDecided({ isChange })` must fetch the news and then call `update`. A rejection is no change. */
  constructor(api, set, stops, listener) {
    this.#api = api;
    this.#stops = stops;
    this.#listener = listener;
    this.#audition = new Audition(stops.player);
    this.#editor = new Editor(api, set, { onEdit: (edit) => this.#editByHand(edit) });
    this.#decision = new DecisionView({
      onAccept: () => this.#decide((pipe) => api.accept(pipe), { isChange: true }),
      onReject: () => this.#decide((pipe) => api.reject(pipe), { isChange: false }),
    });
    byId("to-map").onclick = () => chosenKey().focus();
  }

  /** Whether a pipe is chosen, and the panel waits for nothing more about it. */
  get isReady() {
    return byId("pipe").ariaBusy === "false";
  }

  /** Empties the panel, and fills it with another pipe. */
  async choose({ pipe, rank, key }) {
    this.#comparison = null;
    this.#stops.chosen = { pipe, key, version: "changed", stamp: this.#stops.pipeStates.get(pipe)?.stamp };
    byId("pipe").hidden = false;
    byId("pipe-name").textContent = placeName(rank, key);
    clearFindings();
    this.#audition.clear();
    this.#editor.clear();
    this.#decision.clear();
    clearMessage();
    byId("pipe-name").focus({ preventScroll: true });
    await this.update();
  }

  /** Fetches the chosen pipe afresh, loads it into the sampler, and shows it. */
  async update() {
    const turn = ++this.#latestTurn;
    const isOvertaken = () => turn !== this.#latestTurn;
    const { pipe, key } = this.#stops.chosen;
    setBusy(true);

    // The pipe as it is never changes, so it is fetched only once.
    const before = this.#comparison?.before ?? (await this.#api.details(pipe, "now"));
    for (const version of this.#versionsToShow(pipe)) {
      const after = version === "now" ? before : await this.#api.details(pipe, version);
      if (isOvertaken()) return;
      const descriptions = await this.#loadIntoSampler(version, after.stamp);
      if (isOvertaken()) return;
      await this.#show({ pipe, key, version, before, after, descriptions });
    }
    if (!isOvertaken()) setBusy(false);
  }

  /** The strike that plays the chosen pipe's roughest key-off in one way. The panel must be ready. */
  worstKeyOff(way) {
    return worstKeyOffStrike(this.#comparison, way, this.#stops.player.rate);
  }

  stopRepeating() {
    this.#audition.stop();
  }

  /** The versions to show in turn. A proposal takes time, so an empty panel first gets the pipe as it is. */
  #versionsToShow(pipe) {
    const isDecided = Boolean(this.#stops.pipeStates.get(pipe)?.state);
    if (isDecided) return ["changed"];
    return this.#comparison ? ["proposed"] : ["now", "proposed"];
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
    const wasEmpty = !this.#comparison;
    this.#comparison = comparison;
    showFindings(comparison);
    this.#audition.show(comparison);
    this.#decision.show(comparison);
    await this.#editor.show(comparison);
    if (wasEmpty) byId("editor").scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  /** An edit is a decision too. It builds on the version that is shown, so it takes over an open proposal. */
  #editByHand(edit) {
    const { version } = this.#comparison;
    this.#decide((pipe) => this.#api.editByHand(pipe, version, edit), { isChange: true });
  }

  /**
   * Sends a decision for the chosen pipe by calling `request(pipe)`.
   * Decisions go one at a time, as each builds on the last. Only the last of a quick series updates the page.
   */
  async #decide(request, { isChange }) {
    const { pipe } = this.#stops.chosen;
    this.#latestTurn++; // An update that is under way would show what this decision is about to replace.
    setBusy(true);
    this.#decision.disableButtons();
    clearMessage();

    const decision = this.#latestDecision.then(reportingErrors(() => request(pipe)));
    this.#latestDecision = decision;
    await decision;
    if (decision === this.#latestDecision) await reportingErrors(this.#listener.onDecided)({ isChange });
  }
}

/** While the panel is busy, the style sheet dims what may be out of date. */
function setBusy(isBusy) {
  byId("pipe").ariaBusy = String(isBusy);
}
