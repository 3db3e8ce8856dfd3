// Starts the page: with the chooser if no set is open, and else with the views of the open set.
//
// engine/ makes the sound and never touches the document. views/ has a module for each part of play.html.
// set-page.js ties the two together, api.js talks to the server, and news.js follows what changes there.
import { SetApi, fetchOverview } from "./api.js";
import { Player } from "./engine/player.js";
import { SetPage } from "./set-page.js";
import { browse, setUpChooser } from "./views/chooser.js";
import { showSetHeading } from "./views/heading.js";
import { reportingErrors, setUpMessage } from "./views/message.js";
import { chooseWay } from "./views/way-switch.js";

// GrandOrgue counts its fades in buffers at its own rate, which is this unless its user chooses another.
const OUTPUT_RATE = 48000;

async function start() {
  setUpMessage();
  setUpChooser();
  const { serial, set, limits } = await fetchOverview();
  if (!set) {
    await browse("");
    return;
  }
  showSetHeading(set);
  chooseWay(set.engine);
  const api = new SetApi(serial);
  const player = await Player.start(new AudioContext({ sampleRate: OUTPUT_RATE }), api, limits);
  await new SetPage(api, set, player).followServer();
}

reportingErrors(start)();
