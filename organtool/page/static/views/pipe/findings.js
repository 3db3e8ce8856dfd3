// The top of the pipe's panel: its badges before and after the changes, and what is wrong with it.
import { badge, byId, findingItem, make } from "../dom.js";

export function clearFindings() {
  for (const id of ["now", "after", "findings"]) byId(id).replaceChildren();
}

/** Shows a `Comparison`, which panel.js describes. */
export function showFindings({ version, before, after, descriptions }) {
  clearFindings();
  showBadge("now", "As it is:", before);
  if (after.stamp) showBadge("after", version === "proposed" ? "As proposed:" : "After the changes:", after);

  const findingsBefore = distinctFindings(before);
  byId("findings").append(comparedList(findingsBefore, distinctFindings(after)));
  // Where there are findings, one of them has already said why the pipe is silent.
  const { problem } = descriptions.now;
  if (problem && !findingsBefore.length) byId("findings").append(make("p", {}, `It cannot sound. ${problem}`));
}

/** A pipe's badge is that of its worst joint. */
function showBadge(id, label, details) {
  const [worstJoint] = details.joints;
  if (worstJoint) byId(id).append(`${label} `, badge(worstJoint));
}

/** The findings of all of a pipe's joints. Joints that share a file repeat its findings, which are kept once. */
function distinctFindings(details) {
  const findings = details.joints.flatMap((joint) => joint.findings);
  const byContent = new Map(findings.map((finding) => [JSON.stringify(finding), finding]));
  return [...byContent.values()];
}

/**
 * Lists what is wrong now, noting what the changes mend, and then what only the changes bring.
 * Findings are matched by their code, because the figures in a message shift with any change.
 */
function comparedList(findingsBefore, findingsAfter) {
  const codesBefore = new Set(findingsBefore.map((finding) => finding.code));
  const codesAfter = new Set(findingsAfter.map((finding) => finding.code));
  const list = make("ul", { className: "findings" });
  for (const finding of findingsBefore) {
    const item = itemWithoutCommand(finding);
    if (!codesAfter.has(finding.code)) {
      item.append(" ", make("span", { className: "tag smooth" }, "no longer found after the changes"));
    }
    list.append(item);
  }
  for (const finding of findingsAfter) {
    if (codesBefore.has(finding.code)) continue;
    const item = itemWithoutCommand(finding);
    item.prepend(make("i", {}, "After the changes: "));
    list.append(item);
  }
  return list;
}

/** Advice to run a command is left out, as the panel's proposal and editor stand in for it. */
function itemWithoutCommand(finding) {
  return findingItem(finding.remedyIsCommand ? { ...finding, remedy: "" } : finding);
}
