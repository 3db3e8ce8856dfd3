// Ties the views of an open set to each other and to the engine, and keeps them up with the server.
import { Stops } from "./engine/stops.js";
import { News } from "./news.js";
import { poll } from "./server.js";
import { BlindTest } from "./views/blind-test.js";
import { ChangesView } from "./views/changes.js";
import { open } from "./views/chooser.js";
import { byId } from "./views/dom.js";
import { isShown, showScreen } from "./views/frame.js";
import { showSetHeading } from "./views/heading.js";
import { Keyboard } from "./views/keyboard.js";
import { MapView } from "./views/map.js";
import { reportingErrors, showMessage } from "./views/message.js";
import { PipeList } from "./views/pipe-list.js";
import { PipePanel } from "./views/pipe/panel.js";
import { setUpShortcuts } from "./views/shortcuts.js";
import { setUpSoundControls, showLoading } from "./views/sound-controls.js";
import { isTaskRunning } from "./views/task-bar.js";
import { chooseWay, chooseWayWithChanges, onWayChosen } from "./views/way-switch.js";

// Unless the user chooses one first, a pipe is opened once so many are checked, which takes a few seconds.
const CHECKED_BEFORE_CHOOSING = 30;

export class SetPage {
  #api;
  #set;
  #player;
  #news;
  #stops;
  #list;
  #map;
  #keyboard;
  #panel;
  #changes;
  #blindTest;
  #isServerBusy = false;
  #hasUserTakenOver = false;

  /** `set` is the overview of the open set, as `OpenSet.overview` gives it. `takes` are those it was built from. */
  constructor(api, set, player, takes) {
    this.#api = api;
    this.#set = set;
    this.#player = player;
    this.#news = new News(api);
    this.#stops = new Stops(player, set.map.ranks, this.#news.pipeStates, {
      onLoading: showLoading,
      onError: (error) => showMessage(error.message),
    });
    showSetHeading(set, takes);
    this.#setUpChoosing();
    this.#setUpDeciding(takes?.task ?? null);
    this.#setUpPlaying();
    this.#setUpShortcuts();
  }

  /** Shows the screen with the first rank drawn, and then asks for the server's news for as long as it answers. */
  async followServer() {
    const { needsReopening } = await this.#refresh();
    // The user has reloaded the page, and expects to see the set as it is now.
    if (needsReopening) await open({ again: true });
    this.#map.draw(this.#set.firstRow);
    showScreen("set");
    await poll(
      () => this.#refresh(),
      () => this.#isServerBusy,
    );
  }

  #setUpChoosing() {
    const choose = (place) => this.#choosePipe(place, { isHeard: true });
    this.#list = new PipeList(this.#set.listed, this.#news.pipeStates, choose);
    this.#map = new MapView(this.#set.map, {
      onRankDrawn: (row, isDrawn) => this.#drawRank(row, isDrawn),
      onPipeChosen: choose,
    });
    for (const type of ["pointerdown", "keydown", "wheel"]) {
      addEventListener(type, () => (this.#hasUserTakenOver ||= Boolean(this.#stops.chosen)), { capture: true });
    }
  }

  #setUpDeciding(welcome) {
    this.#panel = new PipePanel(this.#api, this.#set, this.#stops, {
      nextPlace: () => this.#list.nextOpen,
      onDecided: (outcome) => this.#afterDecision(outcome),
    });
    this.#changes = new ChangesView(this.#api, welcome, {
      onRequested: async ({ isChange, isUndo }) => {
        if (isChange) chooseWayWithChanges(this.#set.engine);
        await this.#refresh({ followsChange: isUndo });
      },
    });
  }

  #setUpPlaying() {
    this.#keyboard = new Keyboard(this.#set.map.keys, {
      onPress: (key, velocity) => this.#stops.press(key, velocity),
      onLift: (key) => this.#stops.lift(key),
    });
    this.#blindTest = new BlindTest({
      prepare: (subject, ways) => this.#prepareBlindTest(subject, ways),
      hush: () => this.#player.hush(),
    });
    chooseWay(this.#set.engine);
    onWayChosen((way) => this.#player.setWay(way));
    setUpSoundControls(this.#player, {
      hasTremulant: this.#set.hasTremulant,
      onTremulant: (isOn) => this.#switchTremulant(isOn),
      onPassage: async () => this.#play(await this.#loadPassage()),
      onStop: () => this.#silence(),
    });
    addEventListener("screenchange", () => {
      if (!isShown("set")) this.#silence();
    });
  }

  #setUpShortcuts() {
    const press = (id) => () => byId(id).click();
    setUpShortcuts("set", byId("list"), {
      Enter: press("accept"),
      Backspace: press("reject"),
      Space: () => this.#panel.hear({ isChanged: true }),
      "Shift+Space": () => this.#panel.hear({ isChanged: false }),
      ArrowDown: () => this.#choosePipe(this.#list.neighbour(1), { isHeard: true }),
      ArrowUp: () => this.#choosePipe(this.#list.neighbour(-1), { isHeard: true }),
      Home: () => this.#choosePipe(this.#list.first, { isHeard: true }),
      Escape: press("hush"),
      "Ctrl+z": press("undo"),
    });
  }

  /**
   * Fetches the news, shows it, and loads the pipes that it has changed. Resolves to the `Status`.
   * With `followsChange`, a single pipe that has changed is brought into the panel, so the user sees what was undone.
   */
  async #refresh({ updatesPanel = false, followsChange = false, nextPlace = null } = {}) {
    const { status, changedPipes } = await this.#news.fetch();
    this.#isServerBusy = status.unchecked > 0 || isTaskRunning(status.task);
    this.#list.show(status);
    this.#map.show(status, this.#news.pipeStates);
    this.#changes.show(status, this.#news.pipeStates);
    if (changedPipes.size) this.#blindTest.abandon();

    // The panel is not waited for, as a proposal may take longer than the next news.
    const { chosen } = this.#stops;
    const { lastChangedPipes } = this.#news;
    const isChangeElsewhere = followsChange && !lastChangedPipes.has(chosen?.pipe);
    const changedPlace = isChangeElsewhere && this.#list.onlyPlaceAmong(lastChangedPipes);
    if (nextPlace) this.#choosePipe(nextPlace, { isHeard: true });
    else if (changedPlace) this.#choosePipe(changedPlace, { isHeard: false });
    else if (this.#isWorstToBeChosen(status)) this.#choosePipe(this.#list.first, { isHeard: false });
    else if (chosen && (updatesPanel || changedPipes.has(chosen.pipe))) reportingErrors(() => this.#panel.update())();
    else if (changedPipes.size) this.#stops.loadWanted();
    return status;
  }

  /** Until the user takes over, the panel shows the worst pipe that has been found. */
  #isWorstToBeChosen({ unchecked }) {
    const { chosen } = this.#stops;
    if (!chosen) return !unchecked || this.#list.checkedCount >= CHECKED_BEFORE_CHOOSING;
    return !this.#hasUserTakenOver && this.#panel.isReady && chosen.pipe !== this.#list.first.pipe;
  }

  #afterDecision({ isChange, nextPlace }) {
    if (isChange) chooseWayWithChanges(this.#set.engine);
    // A decision that was refused brings no news, but the panel must still go back to what holds.
    return this.#refresh({ updatesPanel: true, nextPlace });
  }

  #drawRank(row, isDrawn) {
    if (isDrawn) this.#stops.drawnRows.add(row);
    else this.#stops.drawnRows.delete(row);
    this.#keyboard.showKeysWithPipes(this.#stops.drawnKeys);
    this.#blindTest.abandon();
    this.#stops.loadWanted();
  }

  #choosePipe(place, options) {
    if (!place) return;
    this.#hasUserTakenOver ||= options.isHeard;
    if (place.pipe !== this.#stops.chosen?.pipe) this.#blindTest.abandon();
    this.#list.showChosen(place.pipe);
    this.#map.showChosen(place);
    reportingErrors(() => this.#panel.choose(place, options))();
  }

  #switchTremulant(isOn) {
    this.#player.isTremulant = isOn;
    this.#blindTest.abandon();
    // The panel loads the drawn ranks too.
    return this.#stops.chosen ? this.#panel.update() : this.#stops.loadWanted();
  }

  #silence() {
    this.#panel.stopRepeating();
    this.#player.hushAll();
  }

  #play(strikes) {
    this.#panel.stopRepeating();
    this.#player.strike(strikes);
  }

  /** Resolves to the strikes of the built-in passage, once the drawn ranks are ready to play them. */
  async #loadPassage() {
    const rows = this.#stops.drawnRows;
    if (!rows.size) throw new Error("Draw a rank first: tick its name on the map.");
    const strikes = await this.#api.passage(rows, this.#player.rate);
    await this.#stops.loadEach(strikes.map((strike) => strike.pipe));
    return strikes;
  }

  /** Resolves to a function that plays the subject, "pipe" or "passage", in a given way. */
  async #prepareBlindTest(subject, ways) {
    if (subject === "passage") {
      const strikes = await this.#loadPassage();
      const pipes = strikes.map((strike) => strike.pipe);
      this.#requireDifference(ways, pipes);
      return (way) => this.#play(strikes.map((strike) => ({ ...strike, way })));
    }
    if (!this.#panel.isReady) throw new Error("Choose a pipe first, and wait for its proposal.");
    this.#requireDifference(ways, [this.#stops.chosen.pipe]);
    return (way) => this.#play([this.#panel.worstKeyOff(way)]);
  }

  #requireDifference(ways, pipes) {
    const differOnlyByChanges = ways.includes("grandorgue") && ways.includes("after");
    if (differOnlyByChanges && !pipes.some((pipe) => this.#stops.changesOf(pipe).stamp)) {
      throw new Error("These pipes have no changes, so A and B would be the same. Accept some first.");
    }
  }
}
