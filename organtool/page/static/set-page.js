// Ties the views of an open set to each other and to the engine, and keeps them up with the server.
import { Stops } from "./engine/stops.js";
import { News } from "./news.js";
import { BlindTest } from "./views/blind-test.js";
import { ChangesView } from "./views/changes.js";
import { Keyboard } from "./views/keyboard.js";
import { MapView } from "./views/map.js";
import { showMessage } from "./views/message.js";
import { PipePanel } from "./views/pipe/panel.js";
import { setUpSoundControls, showLoading } from "./views/sound-controls.js";
import { chooseWayWithChanges, onWayChosen } from "./views/way-switch.js";

// The page asks for news often while the server works, so that progress moves, and seldom otherwise.
const BUSY_POLL_MS = 300;
const IDLE_POLL_MS = 2000;

export class SetPage {
  #api;
  #set;
  #player;
  #news;
  #stops;
  #map;
  #keyboard;
  #panel;
  #changes;
  #blindTest;
  #isServerBusy = false;

  /** `set` is the overview of the open set, as `OpenSet.overview` gives it. */
  constructor(api, set, player) {
    this.#api = api;
    this.#set = set;
    this.#player = player;
    this.#news = new News(api);
    this.#stops = new Stops(player, set.map.ranks, this.#news.pipeStates, {
      onLoading: showLoading,
      onError: (error) => showMessage(error.message),
    });

    this.#map = new MapView(set.map, {
      onRankDrawn: (row, isDrawn) => this.#drawRank(row, isDrawn),
      onPipeChosen: (place) => this.#choosePipe(place),
    });
    this.#keyboard = new Keyboard(set.map.keys, {
      onPress: (key, velocity) => this.#stops.press(key, velocity),
      onLift: (key) => this.#stops.lift(key),
    });
    this.#panel = new PipePanel(api, set, this.#stops, {
      onDecided: ({ isChange }) => this.#afterDecision(isChange),
    });
    this.#changes = new ChangesView(api, {
      onRequested: async ({ isChange }) => {
        if (isChange) chooseWayWithChanges(set.engine);
        await this.#refresh();
      },
    });
    this.#blindTest = new BlindTest({
      prepare: (subject, ways) => this.#prepareBlindTest(subject, ways),
      hush: () => player.hush(),
    });
    onWayChosen((way) => player.setWay(way));
    setUpSoundControls(player, {
      hasTremulant: set.hasTremulant,
      onTremulant: (isOn) => this.#switchTremulant(isOn),
      onPassage: async () => this.#play(await this.#loadPassage()),
      onStop: () => {
        this.#panel.stopRepeating();
        player.hushAll();
      },
    });
  }

  /** Asks for the server's news for as long as it answers. */
  async followServer() {
    for (;;) {
      await this.#refresh();
      // An idle wait is taken in short spells, because the user may start a task during it.
      let waitedMs = 0;
      do {
        await new Promise((resolve) => setTimeout(resolve, BUSY_POLL_MS));
        waitedMs += BUSY_POLL_MS;
      } while (!this.#isServerBusy && waitedMs < IDLE_POLL_MS);
    }
  }

  /** Fetches the news, shows it, and loads the pipes that it has changed. */
  async #refresh({ updatesPanel = false } = {}) {
    const { status, newlyDecided } = await this.#news.fetch();
    this.#isServerBusy = status.unchecked > 0 || Boolean(status.task && !status.task.isOver);
    this.#map.show(status);
    this.#changes.show(status, this.#news.pipeStates);

    if (newlyDecided.size) this.#blindTest.abandon();
    const { chosen } = this.#stops;
    if (chosen && (updatesPanel || newlyDecided.has(chosen.pipe))) await this.#panel.update();
    else if (newlyDecided.size) this.#stops.loadWanted();
  }

  #afterDecision(isChange) {
    if (isChange) chooseWayWithChanges(this.#set.engine);
    // A decision that was refused brings no news, but the panel must still go back to what holds.
    return this.#refresh({ updatesPanel: true });
  }

  #drawRank(row, isDrawn) {
    if (isDrawn) this.#stops.drawnRows.add(row);
    else this.#stops.drawnRows.delete(row);
    this.#keyboard.showKeysWithPipes(this.#stops.drawnKeys);
    this.#blindTest.abandon();
    this.#stops.loadWanted();
  }

  #choosePipe(place) {
    if (place.pipe !== this.#stops.chosen?.pipe) this.#blindTest.abandon();
    return this.#panel.choose(place);
  }

  #switchTremulant(isOn) {
    this.#player.isTremulant = isOn;
    this.#blindTest.abandon();
    // The panel loads the drawn ranks too.
    return this.#stops.chosen ? this.#panel.update() : this.#stops.loadWanted();
  }

  #play(strikes) {
    this.#panel.stopRepeating();
    this.#player.strike(strikes);
  }

  /** Resolves to the strikes of the built-in passage, once the drawn ranks are ready to play them. */
  async #loadPassage() {
    const rows = this.#stops.drawnRows;
    if (!rows.size) throw new Error("Draw a rank first: tick its name on the map.");
    const [strikes] = await Promise.all([this.#api.passage(rows, this.#player.rate), this.#stops.loadWanted()]);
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
    if (!this.#panel.isReady) throw new Error("Choose a pipe on the map first, and wait for its proposal.");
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
