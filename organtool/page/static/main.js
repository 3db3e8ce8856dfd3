// Starts the page with the screen for what is open: a set, a folder of takes, or else the chooser.
//
// engine/ makes the sound and never touches the document. views/ has a module for each part of the templates.
// set-page.js and takes-page.js tie the parts of their screens together. api.js and takes-api.js talk to the server.
import { SetApi, fetchOverview } from "./api.js";
import { Player } from "./engine/player.js";
import { SetPage } from "./set-page.js";
import { TakesApi } from "./takes-api.js";
import { TakesPage } from "./takes-page.js";
import { browse, setUpChooser, showQuestion } from "./views/chooser.js";
import { setUpFrame, showScreen, showTitle } from "./views/frame.js";
import { reportingErrors, setUpMessage } from "./views/message.js";

// GrandOrgue counts its fades in buffers at its own rate, which is this unless its user chooses another.
const OUTPUT_RATE = 48000;

async function start() {
  setUpMessage();
  setUpFrame();
  const { serial, set, takes, question, limits } = await fetchOverview();
  const open = set ?? takes;
  setUpChooser(open && { screen: set ? "set" : "takes", path: open.path });
  if (!open) {
    await browse(question?.path ?? "");
    showQuestion(question);
    return;
  }
  showTitle(open.name);
  if (!set) {
    showScreen("takes");
    await new TakesPage(new TakesApi(serial), takes).followServer();
    return;
  }
  const api = new SetApi(serial);
  const player = await Player.start(new AudioContext({ sampleRate: OUTPUT_RATE }), api, limits);
  await new SetPage(api, set, player, takes).followServer();
}

reportingErrors(start)();
