// The switch between the ways of releasing a key, which engine/ways.js lists.
import { WAYS, WAYS_BY_ENGINE } from "../engine/ways.js";
import { byId } from "./dom.js";

export function chosenWay() {
  return byId("ways").querySelector(":checked").value;
}

/** Moves the switch, as if the user had. */
export function chooseWay(way) {
  byId("ways").querySelector(`[value=${way}]`).checked = true;
  byId("ways").dispatchEvent(new Event("change"));
}

/** Moves the switch to where changes for this engine can be heard, unless it plays changes already. */
export function chooseWayWithChanges(engine) {
  if (WAYS[chosenWay()].slot === "changed") return;
  chooseWay(WAYS_BY_ENGINE[engine].after);
}

/** Calls `listener` with the chosen way, now and whenever the switch moves. */
export function onWayChosen(listener) {
  byId("ways").addEventListener("change", () => listener(chosenWay()));
  listener(chosenWay());
}
