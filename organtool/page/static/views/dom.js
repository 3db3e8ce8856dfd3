// What all views use to build and word their part of the page.

// The report shares these, and inlines them, so shared.js is a classic script and its functions are globals.
export const { byId, make, keyName, placeName, worstFirst, badge, findingItem, paintKey, drawMap } = window;

/** A number with its noun, such as "1 pipe" or "1,200 pipes". */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function button(text, onclick, properties = {}) {
  return make("button", { type: "button", onclick, ...properties }, text);
}

/** Sets an element's text only if it differs, because a screen reader would say it again. */
export function updateText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Fills an element with a paragraph for each line. Equal text is left alone, which also keeps it selected. */
export function showParagraphs(id, lines, className = "") {
  if (byId(id).textContent === lines.join("")) return;
  byId(id).replaceChildren(...lines.map((line) => make("p", { className }, line)));
}

/** Scrolls a list just far enough to show one of its elements. Unlike `scrollIntoView`, it never moves the page. */
export function revealIn(list, element) {
  const outer = list.getBoundingClientRect();
  const inner = element.getBoundingClientRect();
  if (inner.top < outer.top) list.scrollTop -= outer.top - inner.top;
  else if (inner.bottom > outer.bottom) list.scrollTop += inner.bottom - outer.bottom;
}
