// The message at the foot of the window, which is where errors go.
import { byId } from "./dom.js";

export function setUpMessage() {
  byId("message-close").onclick = clearMessage;
}

export function showMessage(text) {
  byId("message-text").textContent = text;
  byId("message").hidden = !text;
}

export function clearMessage() {
  showMessage("");
}

/** Wraps a function, such as an event's handler, so that its errors are shown to the user and go no further. */
export function reportingErrors(work) {
  return async (...values) => {
    try {
      await work(...values);
    } catch (error) {
      showMessage(error.message);
    }
  };
}
