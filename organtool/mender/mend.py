"""Mend one group of linked releases: ask the rules what may change, and the engine's search what should."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from organtool.choices import Engine
from organtool.joint_audio import JointAudio
from organtool.loader.model import Release
from organtool.mender.change import Change, LinkedReleases, Movable
from organtool.mender.for_grandorgue import mend_for_grandorgue
from organtool.mender.for_tables import mend_for_tables
from organtool.mender.obstacles import MovedBefore, Obstacle
from organtool.mender.rules import Rules


class Blocked(NamedTuple):
    """A release whose marker a rule keeps in place, and the reason."""

    release: Release
    obstacle: Obstacle


@dataclass(frozen=True)
class Mending:
    """The changes for a group of releases, and the releases that a rule blocked. One that is fine is in neither."""

    changes: list[Change] = field(default_factory=list)
    blocked: list[Blocked] = field(default_factory=list)


def mend(
    rules: Rules, linked: LinkedReleases, joints_by_release: list[list[JointAudio]], *, has_failed_files: bool
) -> Mending:
    """Decide what to change in `linked`, given the audio of each of its releases that can be played."""
    releases = [rules.movable(linked, joints) for joints in joints_by_release]
    if not releases:
        return Mending()
    if rules.limits.engine is Engine.TABLE:
        mending = _mend_each_for_tables(rules, linked, releases)
    else:
        mending = _mend_together_for_grandorgue(rules, linked, releases, has_failed_files=has_failed_files)

    in_definition = {movable.lead.release: rules.writes_in_definition(movable.lead) for movable in releases}
    changes = [replace(change, in_definition=in_definition[change.release]) for change in mending.changes]
    return Mending(changes, mending.blocked)


def _mend_each_for_tables(rules: Rules, linked: LinkedReleases, releases: list[Movable]) -> Mending:
    """Mend each release by itself. The search comes first, so an obstacle is reported only where it costs a gain."""
    mending = Mending()
    for movable in releases:
        change = mend_for_tables(movable)
        if change is None:
            continue
        audio = movable.lead
        if rules.was_moved(linked, audio) or rules.was_moved_without_record(audio):
            mending.blocked.append(Blocked(audio.release, MovedBefore()))
        elif obstacle := rules.moving_obstacle(audio, change.to_frame):
            mending.blocked.append(Blocked(audio.release, obstacle))
        else:
            mending.changes.append(change)
    return mending


def _mend_together_for_grandorgue(
    rules: Rules, linked: LinkedReleases, releases: list[Movable], *, has_failed_files: bool
) -> Mending:
    """Mend releases that share a fade. The rules come first, as they settle what the search may try."""
    blocked = _blocking_whole_group(rules, linked, [movable.lead for movable in releases])
    if blocked:
        return Mending(blocked=blocked)

    # A release whose marker cannot be written stays in the search, since it can still get the new fade.
    searched = []
    for movable in releases:
        if obstacle := _obstacle_to_any_move(rules, movable):
            blocked.append(Blocked(movable.lead.release, obstacle))
            searched.append(movable.pinned())
        else:
            searched.append(movable)
    may_change_fade = rules.may_change_fade(linked, has_failed_files=has_failed_files)
    return Mending(mend_for_grandorgue(searched, may_change_fade=may_change_fade), blocked)


def _blocking_whole_group(rules: Rules, linked: LinkedReleases, leads: list[JointAudio]) -> list[Blocked]:
    """The obstacles that stop any change to the group, even if only one of its releases has them."""
    if any(rules.was_moved(linked, audio) for audio in leads):
        return [Blocked(audio.release, MovedBefore()) for audio in leads]
    blocked = []
    for audio in leads:
        if obstacle := rules.playing_obstacle(audio):
            blocked.append(Blocked(audio.release, obstacle))
    return blocked


def _obstacle_to_any_move(rules: Rules, movable: Movable) -> Obstacle | None:
    """Why the marker cannot be moved. None has been chosen yet, so an end of its range stands in for it."""
    if not movable.has_room:
        return None
    can_move_earlier = movable.earliest_frame < movable.marker_frame
    trial_frame = movable.earliest_frame if can_move_earlier else movable.latest_frame
    return rules.moving_obstacle(movable.lead, trial_frame)
