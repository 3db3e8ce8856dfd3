// The name of the open set, and the remarks on its definition.
import { byId, make } from "./dom.js";

/** Fills these in, and uncovers the parts of the page that need an open set. */
export function showSetHeading(set) {
  document.title = `${set.name}: organtool`;
  byId("title").textContent = set.name;
  byId("engine").textContent = set.engineLabel;
  byId("notices").hidden = !set.notices.length;
  byId("notices").append(make("ul", {}, ...set.notices.map((text) => make("li", {}, text))));
  byId("open-set").hidden = false;
  byId("other").hidden = false;
}
