// The report's map, its table of all joints, and its play buttons. report.html inlines this after shared.js.
/* global byId, make, placeName, worstFirst, badge, findingItem, paintKey, drawMap */

// Each joint is a `Verdict` with its `status`, its `findings`, and the names that `joint_names` gives it.
const { joints, map } = JSON.parse(byId("data").textContent);

// A set can have tens of thousands of joints, which are too many to draw at each keystroke.
const ROWS_PER_PAGE = 100;
// These lie so far apart that sorting by their sum goes by errors first, then by warnings, and then by notes.
const SEVERITY_WEIGHTS = { error: 10000, warning: 100, note: 1 };

/** Opens the dialog with these joints, the worst first. */
function openJoints(title, indexes) {
  const sorted = indexes.toSorted((a, b) => worstFirst(joints[a], joints[b]));
  byId("pipe-title").textContent = title;
  byId("pipe-joints").replaceChildren(...sorted.flatMap(jointElements));
  byId("pipe").showModal();
}

function jointElements(index) {
  const joint = joints[index];
  const media = byId(`joint-${index}`)?.querySelector(".media").cloneNode(true);
  const isAligned = joint.status === "aligned";
  const hint = isAligned ? "Only the worst joints have a plot and audio. Use --all to get them for every joint." : "";
  return [
    make("h3", {}, badge(joint), ` ${joint.files}`),
    make("ul", { className: "findings" }, ...joint.findings.map(findingItem)),
    media ?? make("p", { className: "hint" }, hint),
  ];
}

/** The table of all joints, which can be sorted and searched, and shows a page at a time. */
class JointTable {
  #rows = joints.map(tableRow);
  #matchingRows = [];
  #firstOnPage = 0;
  #headings = [...byId("joints").tHead.rows[0].cells];
  // This sorts "Rank 2" before "Rank 10".
  #collator = new Intl.Collator(undefined, { numeric: true });

  constructor() {
    for (const heading of this.#headings) {
      heading.firstElementChild.onclick = () => {
        this.#sortBy(heading, { isDescending: heading.getAttribute("aria-sort") === "ascending" });
      };
    }
    byId("search").oninput = () => this.#filter();
    byId("show").onchange = () => this.#filter();
    byId("previous").onclick = () => this.#showPage(this.#firstOnPage - ROWS_PER_PAGE);
    byId("next").onclick = () => this.#showPage(this.#firstOnPage + ROWS_PER_PAGE);
    const roughnessHeading = this.#headings.find((heading) => heading.dataset.field === "roughness");
    this.#sortBy(roughnessHeading, { isDescending: true });
  }

  #sortBy(heading, { isDescending }) {
    for (const other of this.#headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", isDescending ? "descending" : "ascending");
    const { field } = heading.dataset;
    this.#rows.sort((a, b) => this.#compare(a[field], b[field], isDescending));
    this.#filter();
  }

  /** Empty cells come last in both directions. */
  #compare(a, b, isDescending) {
    if (a === b) return 0;
    if (a === null) return 1;
    if (b === null) return -1;
    const ascending = typeof a === "number" ? a - b : this.#collator.compare(a, b);
    return isDescending ? -ascending : ascending;
  }

  #filter() {
    const words = byId("search").value.toLowerCase().split(/\s+/);
    const kind = byId("show").value;
    const hasAllWords = (row) => words.every((word) => row.searchText.includes(word));
    this.#matchingRows = this.#rows.filter((row) => isOfKind(row, kind) && hasAllWords(row));
    this.#showPage(0);
  }

  #showPage(first) {
    const total = this.#matchingRows.length;
    const rows = this.#matchingRows.slice(first, first + ROWS_PER_PAGE);
    this.#firstOnPage = first;
    byId("joints").tBodies[0].replaceChildren(...rows.map(rowElement));
    byId("range").textContent = rows.length
      ? `${first + 1} to ${first + rows.length} of ${total}`
      : "No joint matches.";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + ROWS_PER_PAGE >= total;
  }
}

/** A joint with what the table sorts and searches by. */
function tableRow(joint, index) {
  const codes = joint.findings.map((finding) => finding.code);
  return {
    ...joint,
    index,
    weight: joint.findings.reduce((sum, finding) => sum + SEVERITY_WEIGHTS[finding.severity], 0),
    searchText: [joint.files, joint.rank, ...joint.otherRanks, ...codes].join("\n").toLowerCase(),
  };
}

/** `kind` is a value of the list "Show": empty for all, "flagged", or a status. */
function isOfKind(row, kind) {
  if (kind === "flagged") return row.weight >= SEVERITY_WEIGHTS.warning;
  return kind === "" || row.status === kind;
}

function rowElement(row) {
  const cell = (...content) => make("td", {}, ...content);
  const onclick = () => openJoints(placeName(row.rank, row.key), [row.index]);
  const tags = row.findings.flatMap(({ severity, code }) => [
    make("span", { className: `tag ${severity}` }, code),
    " ",
  ]);
  return make(
    "tr",
    {},
    cell(make("button", { type: "button", onclick }, row.files)),
    cell(row.rank),
    cell(row.key ?? ""),
    cell(row.maxHoldMs ?? ""),
    cell(row.status),
    cell(row.roughness?.toFixed(1) ?? ""),
    cell(...tags),
  );
}

/** Lets every button with `data-sound` play through the one audio element, also those that the dialog copies. */
function setUpPlayButtons() {
  const player = byId("player");
  let pressedButton = null;
  const unpress = () => pressedButton?.setAttribute("aria-pressed", "false");
  player.onended = unpress;
  player.onerror = () => {
    unpress();
    pressedButton.textContent = "Audio not found: unzip the whole report";
  };
  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-sound]");
    if (!button) return;
    unpress();
    pressedButton = button;
    button.setAttribute("aria-pressed", "true");
    player.src = button.dataset.sound;
    // A second click interrupts the first, which is no failure. Real failures reach `onerror`.
    player.play().catch(() => {});
  });
}

function setUpMapKey(button, { rank, key, numbers }) {
  const name = placeName(rank, key);
  const verdicts = numbers.map((index) => joints[index]);
  paintKey(button, name, verdicts);
  button.onclick = () => openJoints(name, numbers);
}

drawMap(map, { setUpKey: setUpMapKey });
new JointTable();
setUpPlayButtons();
