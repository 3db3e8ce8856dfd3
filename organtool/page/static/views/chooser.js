// The chooser, in which the user opens a set on disk or the demo organ.
import { listFolder, openSet } from "../api.js";
import { byId, make } from "./dom.js";
import { reportingErrors, showMessage } from "./message.js";

export function setUpChooser() {
  byId("demo").onclick = () => open({ demo: true });
  byId("open-folder").onclick = () => open({ path: byId("folder").value });
  byId("go").onsubmit = (event) => {
    event.preventDefault();
    browse(byId("folder").value);
  };
  byId("other").onclick = () => {
    if (byId("chooser").hidden) browse("");
    else byId("chooser").hidden = true;
  };
}

/** Shows the chooser at a folder. An empty path is the folder in which organtool was started. */
export const browse = reportingErrors(async (path) => {
  const folder = await listFolder(path);
  const hadFocus = byId("chooser").contains(document.activeElement);
  byId("chooser").hidden = false;
  byId("folder").value = folder.path;
  byId("places").replaceChildren(...folder.places.map((place) => button(place.name, () => browse(place.path))));
  byId("entries").replaceChildren(...folder.entries.map((entry) => make("li", {}, entryButton(entry))));
  // The button that had the focus may have been replaced.
  if (hadFocus) byId("open-folder").focus();
});

/** Opens a set. The page then loads afresh, so no view ever has to change from one set to another. */
const open = reportingErrors(async (source) => {
  showMessage("Opening…");
  await openSet(source);
  location.reload();
});

function entryButton({ name, path, isFolder }) {
  if (isFolder) return button(`${name}/`, () => browse(path));
  return button(`Open ${name}`, () => open({ path }), "source");
}

function button(text, onclick, className = "") {
  return make("button", { type: "button", onclick, className }, text);
}
