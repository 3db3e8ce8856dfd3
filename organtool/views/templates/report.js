const { joints, map } = JSON.parse(byId("data").textContent);
const PAGE_ROWS = 100;
const WEIGHTS = { error: 10000, warning: 100, note: 1 };

function openPipe(title, indexes) {
  byId("pipe-title").textContent = title;
  byId("pipe-joints").replaceChildren(...indexes.toSorted((a, b) => worstFirst(joints[a], joints[b])).flatMap((index) => {
    const joint = joints[index];
    const media = byId(`joint-${index}`)?.querySelector(".media").cloneNode(true);
    const hint = joint.status === "aligned" ? "Only the worst joints have a plot and audio. Use --all to get them for every joint." : "";
    return [
      make("h3", {}, make("span", { className: `tag ${joint.grade}` }, verdict(joint)), ` ${joint.files}`),
      findingList(joint.findings),
      media ?? make("p", { className: "hint" }, hint),
    ];
  }));
  byId("pipe").showModal();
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
    const cells = [[open], [row.rank], [row.key ?? ""], [row.hold ?? ""], [row.status], [row.roughness?.toFixed(1) ?? ""], tags];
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
  sortBy(headings.find((heading) => heading.dataset.field === "roughness"), true);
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
  document.addEventListener("click", (event) => {
    const target = event.target.closest("[data-sound]");
    if (!target) return;
    release();
    pressed = target;
    pressed.setAttribute("aria-pressed", "true");
    player.src = target.dataset.sound;
    player.play().catch(() => {}); // a second click interrupts the first; real failures reach onerror
  });
}

drawMap(map, (button, rank, key, indexes) => {
  paintKey(button, placeName(rank, key), indexes.map((index) => joints[index]));
  button.onclick = () => openPipe(placeName(rank, key), indexes);
});
setUpTable();
setUpPlayer();
