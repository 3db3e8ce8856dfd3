// The chooser, in which the user opens a set, a folder of takes or the demo organ.
import { listFolder, requestOpening } from "../api.js";
import { button, byId, counted, make } from "./dom.js";
import { showScreen } from "./frame.js";
import { clearMessage, reportingErrors, showMessage } from "./message.js";

/** `present` has the `screen` and the `path` of what is open, or is null. */
export function setUpChooser(present) {
  byId("demo").onclick = () => open({ demo: true });
  byId("open-folder").onclick = () => open({ path: byId("folder").value });
  byId("open-as-takes").onclick = () => open({ path: byId("folder").value, asTakes: true });
  byId("go").onsubmit = (event) => {
    event.preventDefault();
    browse(byId("folder").value);
  };
  byId("other").onclick = async () => {
    showScreen("chooser");
    await browse(present.path ?? "");
  };
  byId("chooser-back").hidden = !present;
  byId("chooser-back").onclick = () => showScreen(present.screen);
}

/** Shows the chooser at a folder. An empty path is the folder in which organtool was started. */
export const browse = reportingErrors(async (path) => {
  const folder = await listFolder(path);
  const hadFocus = byId("chooser").contains(document.activeElement);
  clearMessage();
  showQuestion(null);
  byId("folder").value = folder.path;
  byId("places").replaceChildren(...folder.places.map((place) => button(place.name, () => browse(place.path))));
  byId("entries").replaceChildren(...folder.entries.map((entry) => make("li", {}, entryButton(entry))));
  if (folder.recordings)
    byId("entries").append(make("li", { className: "hint" }, counted(folder.recordings, "sound file")));
  showScreen("chooser");
  // The button that had the focus may have been replaced.
  if (hadFocus) byId("open-folder").focus();
});

/** Offers the `definitions` that lie at a `path`. With null it offers none. */
export function showQuestion(question) {
  byId("question").hidden = !question;
  if (!question) return;
  const { path, definitions } = question;
  const offer = (definition) => button(definition, () => open({ path, definition }), { className: "first" });
  byId("definitions").replaceChildren(...definitions.map(offer));
  byId("definitions").firstChild.focus();
}

/** Opens what `requestOpening` takes. The page then loads afresh, so no view has to change from one set to another. */
export const open = reportingErrors(async (source) => {
  showMessage("Opening…");
  const { question } = await requestOpening(source);
  if (!question) {
    location.reload();
    return;
  }
  clearMessage();
  showScreen("chooser");
  showQuestion(question);
});

function entryButton({ name, path, isFolder }) {
  if (isFolder) return button(`${name}/`, () => browse(path));
  return button(`Open ${name}`, () => open({ path }), { className: "source" });
}
