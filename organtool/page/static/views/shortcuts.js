// Keys that work anywhere on a screen, as those of an audio editor do.
import { isShown } from "./frame.js";
import { reportingErrors } from "./message.js";

const FIELDS = "input[type=text], input[type=number], select";
// These use Enter, Space or the arrow keys themselves.
const CONTROLS = "button, input, summary";
// Only these go on for as long as their key is held. A held Enter must not accept a whole organ unheard.
const REPEATING = /^Arrow/;

/**
 * `actions` has a function for each key's name, such as "Enter", "Shift+Space" or "Ctrl+z".
 * After a click on a control the focus goes to the element `home`, so that Enter and Space do not press that again.
 */
export function setUpShortcuts(screen, home, actions) {
  addEventListener("keydown", (event) => {
    const name = shortcutName(event);
    if (!isShown(screen) || event.defaultPrevented || !(name in actions) || belongsToControl(event, name)) return;
    event.preventDefault();
    if (!event.repeat || REPEATING.test(name)) reportingErrors(actions[name])();
  });
  addEventListener("click", ({ detail }) => {
    const isByPointer = detail > 0;
    const focused = document.activeElement;
    const hasNoUseForFocus = focused === document.body || (focused.matches(CONTROLS) && !focused.matches(FIELDS));
    if (isShown(screen) && isByPointer && hasNoUseForFocus && getSelection().isCollapsed) {
      home.focus({ preventScroll: true });
    }
  });
}

function shortcutName({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  const modifiers = [(ctrlKey || metaKey) && "Ctrl", altKey && "Alt", shiftKey && "Shift"].filter(Boolean);
  return [...modifiers, key === " " ? "Space" : key].join("+");
}

function belongsToControl({ target }, name) {
  if (target.matches(FIELDS)) return true;
  return target.matches(CONTROLS) && /Enter|Space|Arrow/.test(name);
}
