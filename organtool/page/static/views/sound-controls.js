// The controls above the keyboard: the passage, Stop, the volume with its meter, and the tremulant.
import { byId, counted } from "./dom.js";
import { reportingErrors, showMessage } from "./message.js";

export function setUpSoundControls(player, { hasTremulant, onTremulant, onPassage, onStop }) {
  for (const type of ["pointerdown", "keydown"]) addEventListener(type, () => player.resume(), { capture: true });

  const followVolume = () => player.setVolume(Number(byId("volume").value));
  byId("volume").oninput = followVolume;
  followVolume();
  player.onMeter = showMeter;

  byId("tremulant").parentElement.hidden = !hasTremulant;
  byId("tremulant").onchange = reportingErrors(() => onTremulant(byId("tremulant").checked));
  byId("passage").onclick = reportingErrors(onPassage);
  byId("hush").onclick = onStop;
}

function showMeter({ voices, level }) {
  byId("meter").value = level;
  byId("meter").title = counted(voices, "voice");
  if (level > 1) showMessage("It is so loud that it distorts. Turn the volume down.");
}

/** Says how far the drawn ranks have loaded. engine/stops.js describes `loading`. */
export function showLoading(loading) {
  byId("loaded").textContent = loadingText(loading);
}

function loadingText({ done, total, problems, isOver }) {
  if (!total) return "Tick a rank on the map to play it.";
  if (!isOver) return `Loading ${done} of ${total}…`;
  const ready = `${counted(done - problems.length, "pipe")} ready.`;
  if (!problems.length) return ready;
  const forExample = problems.length > 1 ? ", for example" : "";
  return `${ready} ${counted(problems.length, "pipe")} cannot sound${forExample}: ${problems[0]}`;
}
