"""The worker of `fix`: it reads the audio of some linked releases, and hands it to the mender.

What may be changed is in `mender/rules.py`, how a change is chosen starts in `mender/mend.py`, and the words for a
refusal are in `wording.py`.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

from organtool.batch.outcome import Outcome, Status, attempt
from organtool.editor.copy import EditedFiles
from organtool.editor.record import earlier_changes
from organtool.errors import Notice, Problem, UsageError, unexpected
from organtool.jobs.fix.wording import left_notice, refusal
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.model import Joint, MarkerId, SampleSet
from organtool.loader.reader import Reader
from organtool.mender.by_hand import change_by_hand
from organtool.mender.change import Change, Limits, LinkedReleases
from organtool.mender.mend import mend
from organtool.mender.rules import MovedMarker, Rules
from organtool.settings import Settings

# A release is judged after at most this many of the attacks that it can follow. Each costs a file to decode.
_MOST_JOINTS_PER_RELEASE = 3


@dataclass
class Mended:
    """The result for one group of linked releases."""

    changes: list[Change] = field(default_factory=list)
    left: list[Notice] = field(default_factory=list)
    """The releases that a rule kept from being changed, each with the reason."""
    problems: list[Problem] = field(default_factory=list)
    """The files that could not be used."""
    releases: int = 0
    """How many releases were looked at."""


@dataclass(frozen=True)
class FixJob:
    """Finds the changes for one group of linked releases at each call. It writes nothing, and may run in a worker."""

    rules: Rules
    edits: EditedFiles = field(default_factory=dict)
    """Content that is read in place of these files, such as new marks that have not been written yet."""

    @classmethod
    def of(cls, sample_set: SampleSet, source: Path, limits: Limits, definition_only: bool = False) -> "FixJob":
        """The job for the set at `source`. If that lies in a fixed copy, the job knows what was moved before."""
        moved = frozenset(MovedMarker(row["frames"], row["to_frame"]) for row in earlier_changes(source))
        return cls(Rules.for_set(sample_set, limits, definition_only=definition_only, moved_markers=moved))

    def __call__(self, linked: LinkedReleases) -> Mended:
        """Search for better markers and a better fade. A fault becomes a problem, so that the other groups go on."""
        try:
            return self._mend(linked)
        except Exception as error:
            first_file, *_ = next(iter(linked.joints))
            return Mended(problems=[Problem.of(unexpected(error, first_file.name))])

    def _mend(self, linked: LinkedReleases) -> Mended:
        opener = JointOpener(reader=Reader(self.edits))
        joints_by_release = []
        problems = []
        for joints in linked.joints.values():
            outcomes = _open_joints(opener, joints)
            problems += [outcome.problem for outcome in outcomes if outcome.problem and outcome.status is Status.FAILED]
            playable = [outcome.result for outcome in outcomes if outcome.result]
            if playable:
                joints_by_release.append(playable)

        mending = mend(self.rules, linked, joints_by_release, has_failed_files=bool(problems))
        return Mended(
            changes=mending.changes,
            left=[left_notice(blocked) for blocked in mending.blocked],
            problems=problems,
            releases=len(joints_by_release),
        )

    def by_hand(self, linked: LinkedReleases, frames: dict[MarkerId, int], fade_ms: int | None) -> list[Change]:
        """Measure the user's own choice: new markers for the releases in `frames`, and perhaps one fade for all.

        Raises `UsageError` for a choice that the copy or the engine would not honour.
        """
        if fade_ms is not None:
            self._require_fade(linked, fade_ms)
        opener = JointOpener(reader=Reader(self.edits))
        changes = []
        for marker_id, joints in linked.joints.items():
            audio = _first_playable(_open_joints(opener, joints), is_required=marker_id in frames)
            if audio is None:
                continue
            marker_frame = frames.get(marker_id, audio.tail.marker_frame)
            is_moved = marker_frame != audio.tail.marker_frame
            if is_moved:
                self._require_marker(linked, audio, marker_frame)
            if is_moved or fade_ms:
                change = change_by_hand(audio, marker_frame, fade_ms, self.rules.limits.engine)
                changes.append(replace(change, in_definition=self.rules.writes_in_definition(audio)))
        return changes

    def _require_fade(self, linked: LinkedReleases, fade_ms: int) -> None:
        if obstacle := self.rules.chosen_fade_obstacle(linked, fade_ms):
            raise refusal(obstacle)

    def _require_marker(self, linked: LinkedReleases, audio: JointAudio, marker_frame: int) -> None:
        if obstacle := self.rules.chosen_marker_obstacle(linked, audio, marker_frame):
            raise refusal(obstacle, audio.release.file.name)


def _open_joints(opener: JointOpener, joints: list[Joint]) -> list[Outcome[JointAudio]]:
    """Open the first few joints of one release."""
    return [attempt(opener, joint, _require_playable) for joint in joints[:_MOST_JOINTS_PER_RELEASE]]


def _require_playable(audio: JointAudio) -> JointAudio:
    """Return the joint, unless `align` would refuse it or its release is damaged anywhere."""
    audio.release_recording.read()
    audio.table(Settings())
    return audio


def _first_playable(outcomes: list[Outcome[JointAudio]], *, is_required: bool) -> JointAudio | None:
    """The first joint that opened. If none did and one is required, this raises the first joint's problem."""
    for outcome in outcomes:
        if outcome.result:
            return outcome.result
    problem = outcomes[0].problem
    if is_required and problem:
        raise UsageError(problem.cause, problem.remedy, problem.file)
    return None
