"""Describe a set as plain data, whether or not its audio is there."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from organtool.errors import OrgantoolError
from organtool.loader.audio.formats import open_recording
from organtool.loader.files import File
from organtool.loader.joints import is_wanted, nothing_matches
from organtool.loader.model import Attack, Pipe, Release, SampleSet


def file_facts(file: File) -> dict[str, Any]:
    """From the headers alone."""
    try:
        recording = open_recording(file.name, file.mapped())
    except OrgantoolError as error:
        return {"problem": error.cause}
    names = "format", "rate", "channels", "frames", "loops", "marker_frame", "pitch_hz"
    return {
        **{name: getattr(recording, name) for name in names},
        "warnings": [notice.text for notice in recording.notices],
        "has_release": recording.has_release,
    }


def describe_set(sample_set: SampleSet, ranks: Sequence[str] = (), files: Sequence[str] = ()) -> dict[str, Any]:
    """The tail of an attack is among the releases only where the file is there to show that it has one."""
    facts = cache(file_facts)

    def attack_row(attack: Attack) -> dict[str, Any]:
        return {
            "path": attack.file.name,
            "found": bool(attack.file.path),
            "tremulant": attack.tremulant,
            "start_frame": attack.start_frame,
            "loops": attack.loops or facts(attack.file).get("loops"),
            "loop_crossfade_ms": attack.loop_crossfade_ms,
            "file": facts(attack.file),
        }

    def release_row(release: Release) -> dict[str, Any]:
        names = "max_hold_ms", "tremulant", "embedded", "marker_frame", "end_frame", "fade_ms"
        row = {
            "path": release.file.name,
            "found": bool(release.file.path),
            **{name: getattr(release, name) for name in names},
        }
        if release.embedded and release.marker_frame is None:
            row["marker_frame"] = facts(release.file)["marker_frame"]
        return row

    def pipe_row(pipe: Pipe) -> dict[str, Any]:
        releases = [one for one in pipe.releases if not one.embedded or facts(one.file).get("has_release")]
        return {
            "rank": pipe.place.rank,
            "key": pipe.place.key,
            "percussive": bool(pipe.skip_reason),
            "aliases": [{"rank": place.rank, "key": place.key} for place in pipe.aliases],
            "attacks": [attack_row(attack) for attack in pipe.attacks],
            "releases": [release_row(release) for release in releases],
        }

    def is_chosen(pipe: Pipe) -> bool:
        names = [file.name for file in pipe.files]
        return is_wanted([place.rank for place in (pipe.place, *pipe.aliases)], names, ranks, files)

    pipes = [pipe_row(pipe) for pipe in sample_set.pipes if is_chosen(pipe)]
    if not pipes and (ranks or files):
        raise nothing_matches(
            ranks, files, (place.rank for pipe in sample_set.pipes for place in (pipe.place, *pipe.aliases))
        )
    return {
        "name": sample_set.name,
        "kind": sample_set.kind,
        "definition": sample_set.definition and sample_set.definition.name,
        "warnings": list(map(str, sample_set.notices)),
        "pipes": pipes,
    }
