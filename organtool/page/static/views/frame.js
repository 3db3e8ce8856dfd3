// The frame of the page: which screen is shown, the title, and Quit.
import { quit } from "../server.js";
import { byId } from "./dom.js";
import { clearMessage, reportingErrors } from "./message.js";

let shownScreen = "";

export function setUpFrame() {
  byId("quit").onclick = reportingErrors(async () => {
    await quit();
    clearMessage();
    showScreen("farewell");
  });
}

/** `name` is "chooser", "set", "takes" or "farewell". A "screenchange" event on the window tells of it. */
export function showScreen(name) {
  shownScreen = name;
  for (const element of document.querySelectorAll("[data-screens]")) {
    element.hidden = !element.dataset.screens.split(" ").includes(name);
  }
  dispatchEvent(new Event("screenchange"));
}

export function isShown(screen) {
  return shownScreen === screen;
}

export function showTitle(name) {
  document.title = `${name}: organtool`;
  byId("title").textContent = name;
}

/** Lets a button show and hide the bar that its `aria-controls` names. `onShown` is called when the bar appears. */
export function setUpDisclosure(buttonId, onShown = () => {}) {
  byId(buttonId).onclick = () => {
    const isToShow = byId(buttonId).ariaExpanded !== "true";
    disclose(buttonId, isToShow);
    if (isToShow) onShown();
  };
}

export function disclose(buttonId, isToShow) {
  byId(buttonId).ariaExpanded = String(isToShow);
  byId(byId(buttonId).getAttribute("aria-controls")).hidden = !isToShow;
}
