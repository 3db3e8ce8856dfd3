"""Faults in the choice of releases that an attack has."""

from collections import defaultdict
from collections.abc import Iterator

from organtool.checks.codes import CODES, NOTE, WARNING, Finding
from organtool.loader.model import NO_LIMIT_MS, Joint


def choice_findings(joints: list[Joint]) -> Iterator[tuple[str, Finding]]:
    """Each comes with the stem of a joint."""
    by_attack = defaultdict(list)
    for joint in joints:
        if joint.release:
            by_attack[joint.attack].append((joint.stem, joint.release))
    for attack, choices in by_attack.items():
        limits_ms = [release.max_hold_ms for _, release in choices if release.max_hold_ms is not None]
        if len(limits_ms) == len(choices) and max(limits_ms) < NO_LIMIT_MS:
            message = f"a note held for more than {max(limits_ms)} ms has no release"
            yield choices[0][0], Finding(attack.file.name, "no-release", WARNING, message)
        # Equal release files are a way to get variety. An attack's own tail among them is more often an oversight.
        separate = {
            release.max_hold_ms: release.file.name
            for _, release in choices
            if not release.embedded and not release.may_be_short
        }
        for stem, release in choices:
            if release.embedded and release.file == attack.file and release.max_hold_ms in separate:
                message = f"its own tail and {separate[release.max_hold_ms]} are picked at random"
                code, severity = ("definition", WARNING) if release.entry else ("hold-tie", NOTE)
                yield stem, Finding(attack.file.name, code, severity, message, remedy=CODES["hold-tie"][1])
