// The top of the pipe's panel: its badges before and after the changes, and what is wrong with it.
import { badge, byId, findingItem, make } from "../dom.js";

// A figure has clearly changed once it is below this share of the other.
const CLEAR_SHARE = 0.9;

export function clearFindings() {
  for (const id of ["now", "after", "findings"]) byId(id).replaceChildren();
}

/** Shows a `Comparison`, which panel.js describes. */
export function showFindings(comparison) {
  const { before, after, descriptions } = comparison;
  clearFindings();
  // A pipe's badge is that of its worst joint.
  const [jointBefore] = before.joints;
  const [jointAfter] = after.joints;
  if (jointBefore) byId("now").append("Now ", badge(jointBefore));
  if (jointAfter && after.stamp) byId("after").append(...outcome(comparison));

  const findingsBefore = distinctFindings(before);
  const list = comparedList(findingsBefore, distinctFindings(after));
  if (list.children.length) byId("findings").append(list);
  // Where there are findings, one of them has already said why the pipe is silent.
  const { problem } = descriptions.now;
  if (problem && !findingsBefore.length) byId("findings").append(make("p", {}, `It cannot sound. ${problem}`));
}

/** The worst joint before the change whose release is changed, or else the worst of all. */
export function jointOfInterest({ before, after }) {
  const changedJoint = before.joints.find((joint) => after.changedReleases.includes(joint.release));
  return changedJoint ?? after.joints[0];
}

/** What follows the pipe's present badge. A change may be for a lesser release, and leave the worst as it is. */
function outcome(comparison) {
  const [worstBefore] = comparison.before.joints;
  const [worstAfter] = comparison.after.joints;
  const lesser = jointOfInterest(comparison);
  const isSameJoint = (joint) => joint.attack === lesser.attack && joint.release === lesser.release;
  const lesserAfter = comparison.after.joints.find(isSameJoint);
  const isWorstUnchanged = worstBefore?.word === worstAfter.word && worstBefore.roughness === worstAfter.roughness;
  if (isWorstUnchanged && lesserAfter && !isSameJoint(worstAfter)) {
    return ["· another release ", badge(lesser), " → ", gainBadge(lesser, lesserAfter)];
  }
  // New loops leave the key-off much as it was. The findings say what they mend.
  if (!comparison.after.changedReleases.length && worstBefore?.word === worstAfter.word) return [];
  return ["→ after ", gainBadge(worstBefore, worstAfter)];
}

/** The badge after a change. Where the change is for another figure than roughness, it gives that one. */
function gainBadge(before, after) {
  const isSmoother = after.roughness < CLEAR_SHARE * before?.roughness;
  const isCloser = after.heard?.stray_ms < CLEAR_SHARE * before?.heard?.stray_ms;
  const isRougher = CLEAR_SHARE * after.roughness > before?.roughness;
  if (isSmoother || isRougher || !isCloser || after.grade !== before.grade) return badge(after);
  const strays = [before, after].map(({ heard }) => heard.stray_ms.toFixed(1));
  return make("span", { className: `tag ${after.grade}` }, `truer to the recording, ${strays.join(" to ")} ms`);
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
    const item = findingItem(finding);
    if (!codesAfter.has(finding.code)) {
      item.prepend(make("span", { className: "tag smooth" }, "mended by the change"), " ");
    }
    list.append(item);
  }
  for (const finding of findingsAfter) {
    if (codesBefore.has(finding.code)) continue;
    const item = findingItem(finding);
    item.prepend(make("i", {}, "After the change: "));
    list.append(item);
  }
  return list;
}
