// A pipe as the server describes it to the sampler. page/descriptions.py writes these records.
// Frames are those of the sample's own file, and a loop's `last` frame belongs to it.

/**
 * A pipe that cannot be played has only its `problem`, beside its level and tuning.
 * @typedef {object} PipeDescription
 * @property {string} [problem]
 * @property {number} softestGain Its level for a press of velocity 0.
 * @property {number} hardestGain And for one of 127.
 * @property {number} cents
 * @property {Attack[]} attacks
 * @property {{leastVelocity: number, mostGapMs: ?number, numbers: number[]}[]} attackRules The strictest first.
 * @property {Sample[]} independentReleases What a percussive pipe starts at key-off, while its attack plays on.
 * @property {ReleaseRule[]} independentReleaseRules
 */

/**
 * @typedef {object} Sample
 * @property {number} number Its place among the pipe's attacks, or among its releases. Rules name it by this.
 * @property {number} soundId Which file's audio it plays.
 * @property {number} rate
 * @property {number} startFrame
 * @property {number} endFrame The first frame that is not played.
 */

/**
 * An attack is a `Sample` with these fields besides.
 * @typedef {object} Attack
 * @property {string} fileName
 * @property {?number} cueFrame The file's own release marker, which is only shown.
 * @property {Loop[]} loops Without any it plays once, and has no endings.
 * @property {?number} lastLoopIndex Which of the loops ends last.
 * @property {number} fadeFrames For a key-off that has no table.
 * @property {Ending[]} endings
 * @property {ReleaseRule[]} releaseRules
 */

/**
 * @typedef {object} Loop
 * @property {number} first
 * @property {number} last
 * @property {number} blendFrames Of the crossfade at its end.
 * @property {number[]} followers The indexes of the loops that may be played after it.
 */

/**
 * A release as it follows one attack. It has the fields of a `Sample`, but a marker in place of a start.
 * @typedef {object} Ending
 * @property {string} fileName
 * @property {number} markerFrame
 * @property {number} earliestMarkerFrame How far back the user may move the marker.
 * @property {number} latestMarkerFrame And how far on.
 * @property {?number} maxHoldMs Which is only shown, as the rules decide.
 * @property {?string} tableBase64 The joint's table. `Player` adds its `tableBytes`, and `Sampler` its `table`.
 * @property {?GrandOrgueJoint} grandorgue
 */

/**
 * The rules of a list come with the shortest limit first. A limit of null allows any hold.
 * @typedef {{maxHoldMs: ?number, numbers: number[]}} ReleaseRule
 */

/** The endings of all of a pipe's attacks. A release that follows several attacks is there once for each. */
export function allEndings(pipe) {
  return (pipe.attacks ?? []).flatMap((attack) => attack.endings);
}

/** The ids of all sounds that a pipe can play. */
export function soundIdsOf(pipe) {
  const samples = [...pipe.attacks, ...allEndings(pipe), ...pipe.independentReleases];
  return samples.map((sample) => sample.soundId);
}

export function isSameLoop(loop, other) {
  return loop.first === other.first && loop.last === other.last;
}

/** By how much a tuning speeds a sample up. */
export function pitchRatio(cents) {
  return 2 ** (cents / 1200);
}
