"use strict";
// Names come from users' files, so they enter the page only as text.
const { joints, map, codes, grades } = JSON.parse(document.getElementById("data").textContent);
const PAGE_ROWS = 100;
const NOTE_NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
const WEIGHTS = { error: 10000, warning: 100, note: 1 };
const byId = (id) => document.getElementById(id);
const keyName = (key) => (key < 0 ? String(key) : NOTE_NAMES[key % 12] + (Math.floor(key / 12) - 1));
const placeName = (rank, key) => (key === null ? rank : `${rank}, ${keyName(key)} (key ${key})`);
const verdict = (joint) => (joint.mismatch === null ? joint.status : `${joint.mismatch.toFixed(1)} dB`);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function openPipe(title, indexes) {
  byId("pipe-title").textContent = title;
  byId("pipe-joints").replaceChildren(...indexes.flatMap((index) => {
    const joint = joints[index];
    const findings = joint.findings.map(([severity, code, message]) => make("li", {},
      make("span", { className: `tag ${severity}` }, severity), " ",
      make("b", {}, `${codes[code][0]}: `), `${message}. ${codes[code][1]}`));
    const media = byId(`joint-${index}`)?.querySelector(".media").cloneNode(true);
    const hint = joint.status === "aligned" ? "Only the worst joints have a plot and audio. Use --all to get them for every joint." : "";
    return [
      make("h3", {}, `${joint.files}: ${verdict(joint)}`),
      make("ul", { className: "findings" }, ...findings),
      media ?? make("p", { className: "hint" }, hint),
    ];
  }));
  byId("pipe").showModal();
}

function drawMap() {
  const table = byId("map");
  table.style.setProperty("--key-width", `${map.keys.length > 40 ? 11 : 32}px`);
  const labels = map.keys.map((key) => make("th", { scope: "col" }, map.keys.length <= 40 || key % 12 === 0 ? keyName(key) : ""));
  const grid = map.ranks.map(([rank, pipes]) => map.keys.map((key) => {
    if (!pipes[key]) return null;
    const worst = joints[pipes[key][0]];
    const grade = worst.mismatch === null ? worst.status : `grade-${grades.findIndex((top) => worst.mismatch < top)}`;
    const button = make("button", { type: "button", className: grade, tabIndex: -1, title: `${placeName(rank, key)}: ${verdict(worst)}` });
    button.setAttribute("aria-label", button.title);
    button.onclick = () => openPipe(placeName(rank, key), pipes[key]);
    return button;
  }));
  table.append(
    make("thead", {}, make("tr", {}, make("td", {}), ...labels)),
    make("tbody", {}, ...map.ranks.map(([rank], row) => make("tr", {},
      make("th", { scope: "row", title: rank }, rank), ...grid[row].map((button) => make("td", {}, button ?? ""))))));

  // The map is one tab stop, and the arrow keys move within it.
  let current = table.querySelector("button");
  if (!current) return;
  current.tabIndex = 0;
  table.addEventListener("focusin", ({ target }) => {
    current.tabIndex = -1;
    current = target;
    current.tabIndex = 0;
  });
  table.onkeydown = (event) => {
    const row = current.closest("tr").sectionRowIndex;
    const column = current.closest("td").cellIndex - 1;
    const distance = (button) => Math.abs(button.closest("td").cellIndex - 1 - column);
    const nearest = (line = []) => line.filter(Boolean).sort((a, b) => distance(a) - distance(b))[0];
    const targets = {
      ArrowLeft: grid[row].slice(0, column).findLast(Boolean),
      ArrowRight: grid[row].slice(column + 1).find(Boolean),
      ArrowUp: nearest(grid[row - 1]),
      ArrowDown: nearest(grid[row + 1]),
      Home: grid[row].find(Boolean),
      End: grid[row].findLast(Boolean),
    };
    if (event.key in targets) {
      event.preventDefault();
      targets[event.key]?.focus();
    }
  };
}

function setUpTable() {
  const collator = new Intl.Collator(undefined, { numeric: true });
  const rows = joints.map((joint, index) => ({
    ...joint,
    index,
    weight: joint.findings.reduce((sum, [severity]) => sum + WEIGHTS[severity], 0),
    text: [joint.files, joint.rank, ...joint.also, ...joint.findings.map(([, code]) => code)].join("\n").toLowerCase(),
  }));
  const headings = [...byId("joints").tHead.rows[0].cells];
  let shown = rows;
  let first = 0;

  function tableRow(row) {
    const open = make("button", { type: "button", onclick: () => openPipe(placeName(row.rank, row.key), [row.index]) }, row.files);
    const tags = row.findings.flatMap(([severity, code]) => [make("span", { className: `tag ${severity}` }, code), " "]);
    const cells = [[open], [row.rank], [row.key ?? ""], [row.hold ?? ""], [row.status], [row.mismatch?.toFixed(1) ?? ""], tags];
    return make("tr", {}, ...cells.map((content) => make("td", {}, ...content)));
  }

  function turnTo(start) {
    first = start;
    const page = shown.slice(first, first + PAGE_ROWS);
    byId("joints").tBodies[0].replaceChildren(...page.map(tableRow));
    byId("range").textContent = page.length ? `${first + 1} to ${first + page.length} of ${shown.length}` : "No joint matches.";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE_ROWS >= shown.length;
  }

  function filter() {
    const words = byId("search").value.toLowerCase().split(/\s+/);
    const show = byId("show").value;
    const fits = (row) => !show || row.status === show || (show === "flagged" && row.weight >= WEIGHTS.warning);
    shown = rows.filter((row) => fits(row) && words.every((word) => row.text.includes(word)));
    turnTo(0);
  }

  function sortBy(heading, descending) {
    const { field } = heading.dataset;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    rows.sort(({ [field]: a }, { [field]: b }) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return (descending ? -1 : 1) * (typeof a === "number" ? a - b : collator.compare(a, b));
    });
    filter();
  }

  for (const heading of headings) {
    heading.firstElementChild.onclick = () => sortBy(heading, heading.getAttribute("aria-sort") === "ascending");
  }
  byId("search").oninput = byId("show").onchange = filter;
  byId("previous").onclick = () => turnTo(first - PAGE_ROWS);
  byId("next").onclick = () => turnTo(first + PAGE_ROWS);
  sortBy(headings.find((heading) => heading.dataset.field === "mismatch"), true);
}

function setUpPlayer() {
  const player = byId("player");
  let pressed = null;
  const release = () => pressed?.setAttribute("aria-pressed", "false");
  player.onended = release;
  player.onerror = () => {
    release();
    pressed.textContent = "Audio not found: unzip the whole report";
  };
  document.addEventListener("click", ({ target }) => {
    if (!target.dataset?.sound) return;
    release();
    pressed = target;
    pressed.setAttribute("aria-pressed", "true");
    player.src = target.dataset.sound;
    player.play().catch(() => {}); // a second click interrupts the first; real failures reach onerror
  });
}

drawMap();
setUpTable();
setUpPlayer();
