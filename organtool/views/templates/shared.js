// Names come from users' files, so they enter the page only as text.
const NOTE_NAMES = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
const GRADES = ["error", "warning", "fair", "smooth", "skipped"];
const byId = (id) => document.getElementById(id);
const keyName = (key) => (key < 0 ? String(key) : NOTE_NAMES[key % 12] + (Math.floor(key / 12) - 1));
const placeName = (rank, key) => (key === null ? rank : `${rank}, ${keyName(key)} (key ${key})`);
const verdict = (joint) => (joint.roughness === null ? joint.word : `${joint.word}, ${joint.roughness.toFixed(1)} %`);
const worstFirst = (a, b) => GRADES.indexOf(a.grade) - GRADES.indexOf(b.grade) || b.roughness - a.roughness;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function findingList(findings) {
  return make("ul", { className: "findings" }, ...findings.map(([severity, , title, message, remedy]) => make("li", {},
    make("span", { className: `tag ${severity}` }, severity), " ", make("b", {}, `${title}: `), `${message}. ${remedy}`)));
}

// Colours a key by the worst of its joints.
function paintKey(button, place, joints) {
  const [worst] = joints.filter((joint) => joint.grade).sort(worstFirst);
  button.className = worst ? `grade-${worst.grade}` : "grade-waiting";
  button.title = `${place}: ${worst ? verdict(worst) : "not checked yet"}`;
  button.setAttribute("aria-label", button.title);
}

// `setUp` is given each key's button, its rank and key, and the numbers of its joints.
function drawMap(map, setUp, rowHead = (rank) => rank) {
  const table = byId("map");
  table.style.setProperty("--key-width", `${map.keys.length > 40 ? 11 : 32}px`);
  const labels = map.keys.map((key) => make("th", { scope: "col" }, map.keys.length <= 40 || key % 12 === 0 ? keyName(key) : ""));
  const grid = map.ranks.map(([rank, pipes]) => map.keys.map((key) => {
    if (!pipes[key]) return null;
    const button = make("button", { type: "button", tabIndex: -1 });
    setUp(button, rank, key, pipes[key]);
    return button;
  }));
  table.replaceChildren(
    make("thead", {}, make("tr", {}, make("td", {}), ...labels)),
    make("tbody", {}, ...map.ranks.map(([rank], row) => make("tr", {},
      make("th", { scope: "row", title: rank }, rowHead(rank, row)), ...grid[row].map((button) => make("td", {}, button ?? ""))))));

  // The map is one tab stop, and the arrow keys move within it.
  let current = table.querySelector("td button");
  if (!current) return;
  current.tabIndex = 0;
  table.addEventListener("focusin", ({ target }) => {
    if (!target.closest("td")) return;
    current.tabIndex = -1;
    current = target;
    current.tabIndex = 0;
  });
  table.onkeydown = (event) => {
    if (event.target !== current) return;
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
