// What all views use to build and word their part of the page.

// The report shares these, and inlines them, so shared.js is a classic script and its functions are globals.
export const { byId, make, keyName, placeName, badge, findingItem, paintKey, drawMap } = window;

/** A number with its noun, such as "1 pipe" or "1,200 pipes". */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** Sets an element's text only if it differs, because a screen reader would say it again. */
export function updateText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}
