"""Find what `fix` may change, and have the mender choose."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from organtool.batch.outcome import Status, attempt
from organtool.choices import Engine
from organtool.editor.copy import EditedFiles
from organtool.editor.patch import with_marker
from organtool.editor.record import earlier_changes
from organtool.errors import InputError, Notice, Problem, UsageError, unexpected
from organtool.jobs.fix.linked import LinkedReleases
from organtool.joint_audio import JointAudio, JointOpener
from organtool.loader.audio.strict import read_strictly
from organtool.loader.model import MarkerId, SampleSet
from organtool.loader.reader import Reader
from organtool.loader.stores import is_absolute
from organtool.mender.by_hand import change_by_hand
from organtool.mender.change import Change, Limits, Movable
from organtool.mender.for_grandorgue import mend_for_grandorgue
from organtool.mender.for_tables import better_marker, mend_for_tables
from organtool.player.grandorgue import LONGEST_FADE_MS
from organtool.settings import Settings

_MOVED_BEFORE = "already moved once; to go further, fix the original with a larger --max-move"
_HEARD_ATTACKS = 3
_LATER_S = (0.002, 0.015)  # a marker may go a period later, within these


@dataclass
class Mended:
    changes: list[Change] = field(default_factory=list)
    left: list[Notice] = field(default_factory=list)  # what would be better but is not changed, and why
    problems: list[Problem] = field(default_factory=list)
    releases: int = 0  # how many were looked at


@dataclass(frozen=True)
class FixJob:
    limits: Limits
    definition_only: bool = False
    moved: frozenset[tuple[int, int]] = frozenset()  # the length and the marker of files that were fixed before
    edits: EditedFiles = field(default_factory=dict)  # read in place of these files

    @classmethod
    def of(cls, sample_set: SampleSet, source: Path, limits: Limits, definition_only: bool = False) -> "FixJob":
        moved = frozenset((row["frames"], row["to_frame"]) for row in earlier_changes(source))
        # Whoever plays a bare folder may align well, and would lose by a later marker.
        return cls(replace(limits, may_move_later=sample_set.kind == "GrandOrgue"), definition_only, moved)

    def __call__(self, unit: LinkedReleases) -> Mended:
        try:
            return self._mend(unit)
        except Exception as error:
            return Mended(problems=[Problem.of(unexpected(error, next(iter(unit.joints))[0].name))])

    def _mend(self, unit: LinkedReleases) -> Mended:
        opener, mended, releases = JointOpener(reader=Reader(self.edits)), Mended(), []
        for joints in unit.joints.values():
            outcomes = [attempt(opener, joint, _playable) for joint in joints[:_HEARD_ATTACKS]]
            mended.problems += [one.problem for one in outcomes if one.problem and one.status is Status.FAILED]
            if heard := [one.result for one in outcomes if one.result]:
                releases.append(self._movable(unit, heard))
        mended.releases = len(releases)
        if self.limits.engine is Engine.TABLE:
            self._for_tables(unit, releases, mended)
        elif releases:
            self._for_grandorgue(unit, releases, mended)
        leads = {one.lead.release: one.lead for one in releases}
        mended.changes = [
            replace(one, in_definition=self.is_in_definition(leads[one.release])) for one in mended.changes
        ]
        return mended

    def by_hand(self, unit: LinkedReleases, frames: dict[MarkerId, int], fade_ms: int | None) -> list[Change]:
        """Raises for a choice that the copy or the engine would not honour."""
        opener, engine, changes = JointOpener(reader=Reader(self.edits)), self.limits.engine, []
        if fade_ms is not None:
            if engine is not Engine.GRANDORGUE or not all(pipe.entry for pipe in unit.pipes):
                raise UsageError("only a GrandOrgue definition can hold a fade", "Move the marker instead")
            if not 1 <= fade_ms <= LONGEST_FADE_MS:
                raise UsageError(f"a fade of {fade_ms} ms is out of range", f"Give 1 to {LONGEST_FADE_MS} ms")
        for marker_id, joints in unit.joints.items():
            outcomes = [attempt(opener, joint, _playable) for joint in joints[:_HEARD_ATTACKS]]
            if not (audio := next((one.result for one in outcomes if one.result), None)):
                if marker_id in frames and (problem := outcomes[0].problem):
                    raise UsageError(problem.cause, problem.remedy, problem.file)
                continue
            frame = frames.get(marker_id, audio.tail.marker_frame)
            if frame != audio.tail.marker_frame:
                self._require_movable(unit, audio, frame)
            if frame != audio.tail.marker_frame or fade_ms:
                change = change_by_hand(audio, frame, fade_ms, engine)
                changes.append(replace(change, in_definition=self.is_in_definition(audio)))
        return changes

    def _require_movable(self, unit: LinkedReleases, audio: JointAudio, frame: int) -> None:
        name, tail = audio.release.file.name, audio.whole_tail
        earliest = max(audio.earliest_marker_frame, unit.loop_ends[audio.release.file] + 1, tail.first_frame)
        if not earliest <= frame <= tail.end_frame - tail.rate // 10:
            span = f"{-(-1000 * earliest // tail.rate)} and {1000 * tail.end_frame // tail.rate - 100} ms"
            raise UsageError("its marker cannot go there", f"Keep it between {span}", name)
        if obstacle := self._unseen(audio) or self._obstacle(audio, frame):
            raise UsageError(obstacle, "", name)

    def _for_tables(self, unit: LinkedReleases, releases: list[Movable], mended: Mended) -> None:
        for movable in releases:
            audio = movable.lead
            if change := mend_for_tables(movable):
                is_old = self._was_moved(unit, audio) or self._is_added_cue_point(audio)
                if (
                    obstacle := _MOVED_BEFORE
                    if is_old
                    else self._unseen(audio) or self._obstacle(audio, change.to_frame)
                ):
                    mended.left.append(Notice("left", audio.release.file.name, obstacle))
                else:
                    mended.changes.append(change)

    def _for_grandorgue(self, unit: LinkedReleases, releases: list[Movable], mended: Mended) -> None:
        # A second search would start from the moved marker, and go past the limit.
        if any(self._was_moved(unit, one.lead) for one in releases):
            mended.left += [Notice("left", one.lead.release.file.name, _MOVED_BEFORE) for one in releases]
            return
        if unseen := [
            Notice("left", one.lead.release.file.name, why) for one in releases if (why := self._unseen(one.lead))
        ]:
            mended.left += unseen
            return
        for at, movable in enumerate(releases):
            audio, marker = movable.lead, movable.lead.tail.marker_frame
            if movable.earliest_frame < movable.latest_frame:
                obstacle = self._obstacle(
                    audio, movable.earliest_frame if movable.earliest_frame < marker else movable.latest_frame
                )
                if obstacle:
                    mended.left.append(Notice("left", audio.release.file.name, obstacle))
                    releases[at] = Movable(movable.joints, marker, marker)
        is_set = any(pipe.fade_ms or any(release.fade_ms for release in pipe.releases) for pipe in unit.pipes)
        is_whole = not mended.problems and all(pipe.entry for pipe in unit.pipes)
        mended.changes = mend_for_grandorgue(releases, is_whole and (self.limits.replaces_fades or not is_set))

    def _movable(self, unit: LinkedReleases, joints: list[JointAudio]) -> Movable:
        audio, limits = joints[0], self.limits
        marker, rate = audio.tail.marker_frame, audio.tail.rate
        if audio.release.marker_id not in unit.asked:
            return Movable(joints, marker, marker)
        earliest = max(
            marker - int(limits.most_s * rate), audio.earliest_marker_frame, unit.loop_ends[audio.release.file] + 1
        )
        period_s = (audio.note.period_frames or 0) / audio.note.rate
        later = int(min(max(period_s, _LATER_S[0]), _LATER_S[1], limits.most_s) * rate) * limits.may_move_later
        return Movable(
            joints, min(earliest, marker), max(min(marker + later, audio.whole_tail.end_frame - rate // 10), marker)
        )

    def _was_moved(self, unit: LinkedReleases, audio: JointAudio) -> bool:
        return unit.was_changed or (audio.release_recording.frames, audio.tail.marker_frame) in self.moved

    def _is_added_cue_point(self, audio: JointAudio) -> bool:
        cue, marker = audio.release_recording.marker_frame or 0, audio.tail.marker_frame
        earliest = max(cue - int(self.limits.most_s * audio.tail.rate), audio.earliest_marker_frame)
        return cue > marker and better_marker(audio.with_marker(cue), Settings(), earliest).start_frame == marker

    def is_in_definition(self, audio: JointAudio) -> bool:
        release, has_cue = audio.release, audio.release_recording.marker_frame is not None
        return bool(release.entry) and (self.definition_only or release.marker_frame is not None or not has_cue)

    def _unseen(self, audio: JointAudio) -> str:
        """Why GrandOrgue would not play this release as it is modelled."""
        release = audio.release
        if release.entry or self.limits.engine is Engine.GRANDORGUE:
            strict = read_strictly(memoryview(audio.opener.reader.content(release.file)))
            if strict.refusal:
                return f"GrandOrgue cannot load it, as {strict.refusal[0]}"
            if release.embedded and not (strict.loops and strict.cue is not None):
                return "GrandOrgue takes no release from it; see 'organtool check'"
            if release.marker_frame is None and (strict.cue or 0) != audio.tail.marker_frame:
                return "GrandOrgue takes another cue; see 'organtool check'"
        return ""

    def _obstacle(self, audio: JointAudio, frame: int) -> str:
        release = audio.release
        if self.is_in_definition(audio):
            return ""
        if release.marker_frame is not None or release.is_start_unsure:
            return "the definition may not start this release at the file's marker"
        if is_absolute(release.file.name) and release.entry:
            return "the definition names it by an absolute path, so a copy would not be played; use --definition-only"
        try:
            with_marker(audio.opener.reader.content(release.file), audio.tail.marker_frame, frame)
        except InputError as error:
            return error.cause
        return ""


def _playable(audio: JointAudio) -> JointAudio:
    """Raises what `align` would, and for damage anywhere in the release."""
    audio.release_recording.read()
    audio.table(Settings())
    return audio
