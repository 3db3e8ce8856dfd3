// What stands once at the head of an open set: its engine, the remarks on its definition, and the way to its takes.
import { open } from "./chooser.js";
import { byId, make } from "./dom.js";

/** `takes` are those that the set was just built from, or null. */
export function showSetHeading(set, takes) {
  byId("engine").textContent = set.engineLabel;
  byId("notices").hidden = !set.notices.length;
  byId("notices").append(make("ul", {}, ...set.notices.map((text) => make("li", {}, text))));

  const takesFolder = takes?.path ?? set.buildableFolder;
  byId("to-takes").textContent = takes ? "Back to the recordings" : "Build an organ";
  for (const id of ["to-takes", "build-unmarked"]) {
    byId(id).hidden = !takesFolder;
    byId(id).onclick = () => open({ path: takesFolder, asTakes: true });
  }
}
