"""Find faults in the choice of releases that an attack has. No audio is needed for these."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from organtool.checks.codes import CODES, NOTE, WARNING, Finding
from organtool.loader.model import NO_LIMIT_MS, Attack, Joint, Release


class _Choice(NamedTuple):
    """A release that may follow an attack, and the stem that names their joint."""

    stem: str
    release: Release


def choice_findings(joints: list[Joint]) -> Iterator[tuple[str, Finding]]:
    """Find the faults among each attack's releases. Each finding comes with the stem of the joint that should show it.

    `joints` must hold all of an attack's playable joints, or none of them.
    """
    choices_by_attack: defaultdict[Attack, list[_Choice]] = defaultdict(list)
    for joint in joints:
        if joint.release:
            choices_by_attack[joint.attack].append(_Choice(joint.stem, joint.release))
    for attack, choices in choices_by_attack.items():
        yield from _long_note_findings(attack, choices)
        yield from _tie_findings(attack, choices)


def _long_note_findings(attack: Attack, choices: list[_Choice]) -> Iterator[tuple[str, Finding]]:
    """Find an attack whose releases are all for short notes."""
    longest_ms = max(_hold_limit_ms(choice.release) for choice in choices)
    if longest_ms < NO_LIMIT_MS:
        message = f"a note held for more than {longest_ms} ms has no release"
        yield choices[0].stem, Finding(attack.file.name, "no-release", WARNING, message)


def _hold_limit_ms(release: Release) -> int:
    return NO_LIMIT_MS if release.max_hold_ms is None else release.max_hold_ms


def _tie_findings(attack: Attack, choices: list[_Choice]) -> Iterator[tuple[str, Finding]]:
    """Find an attack's own tail that has the same hold limit as a release file.

    Equal release files are a way to get variety. An attack's own tail among them is more often an oversight.
    """
    file_by_hold_limit = {
        release.max_hold_ms: release.file.name
        for _, release in choices
        if not release.embedded and not release.may_be_short
    }
    remedy = CODES["hold-tie"].remedy
    for stem, release in choices:
        is_own_tail = release.embedded and release.file == attack.file
        if not is_own_tail or release.max_hold_ms not in file_by_hold_limit:
            continue
        message = f"its own tail and {file_by_hold_limit[release.max_hold_ms]} are picked at random"
        if release.entry:
            # Under a GrandOrgue definition it is known that both will play.
            yield stem, Finding(attack.file.name, "definition", WARNING, message, remedy=remedy)
        else:
            yield stem, Finding(attack.file.name, "hold-tie", NOTE, message)
