"""organtool inspect"""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

from organtool.cli import options as opt
from organtool.cli.selection import SetOptions, print_notes
from organtool.cli.terminal import counted, print_json, print_table, say
from organtool.errors import NothingToAlignError
from organtool.exporter.tables import is_table, read_table
from organtool.exporter.text import header
from organtool.jobs.inspect import describe_set
from organtool.joint_audio import JointOpener
from organtool.loader.files import loose_file
from organtool.loader.model import Pipe


def inspect(chosen: SetOptions, as_json: opt.AsJson = False) -> None:
    """Show what is in a set, a sample or a table. A definition needs no audio for this."""
    source = chosen.wanted
    if source.path.is_file() and is_table(loose_file(source.path).start()):
        _print_table_header(source.path, as_json)
        return
    sample_set = source.open()
    print_notes(sample_set)
    description = describe_set(sample_set, source.ranks, source.files)
    if as_json:
        print_json(description)
    elif sample_set.kind == "sample":
        _print_sample(sample_set.pipes[0])
    else:
        _print_ranks(description)


def _print_table_header(path: Path, as_json: bool) -> None:
    fields = header(read_table(path))
    if as_json:
        print_json(fields)
    else:
        for name, value in fields.items():
            say(f"  {name:21}{value}")


def _print_sample(pipe: Pipe) -> None:
    opener, attack = JointOpener(), pipe.attacks[0]
    recording = opener.reader.recording(attack.file)
    measured = None
    with suppress(NothingToAlignError):
        period_frames = opener.note(attack)[0].period_frames
        measured = period_frames and recording.rate / period_frames

    def frame(number: int) -> str:
        return f"{number} ({number / recording.rate:.3f}s)"

    say(f"{recording.name}: {recording.format}, {recording.rate} Hz, {counted(recording.channels, 'channel')}")
    rows = [
        ("frames", frame(recording.frames)),
        *(("loop", f"{frame(start)} to {frame(end)}") for start, end in recording.loops),
        *([] if recording.loops else [("loop", "none")]),
        ("release marker", "none" if recording.marker_frame is None else frame(recording.marker_frame)),
        ("pitch tag", f"{recording.pitch_hz:.2f} Hz" if recording.pitch_hz else "none"),
        ("measured pitch", f"{measured:.2f} Hz" if measured else "none"),
        *(("warning", notice.text) for notice in recording.notices),
    ]
    for name, value in rows:
        say(f"  {name:16}{value}")


def _print_ranks(description: dict[str, Any]) -> None:
    by_rank = defaultdict(list)
    for pipe in description["pipes"]:
        by_rank[pipe["rank"]].append(pipe)
    say(f"{description['name']} ({description['kind']}): {counted(len(description['pipes']), 'pipe')}")
    titles = ["rank", "keys", "holds ms", "pipes", "attacks", "releases", "trem", "missing"]
    print_table(titles, [_rank_row(rank, pipes) for rank, pipes in by_rank.items()], text_columns=3)


def _rank_row(rank: str, pipes: list[dict[str, Any]]) -> list[object]:
    keys = [pipe["key"] for pipe in pipes if pipe["key"] is not None]
    attacks, releases = ([row for pipe in pipes for row in pipe[kind]] for kind in ("attacks", "releases"))
    holds = sorted({row["max_hold_ms"] for row in releases} - {None})
    return [
        rank,
        f"{min(keys)}-{max(keys)}" if keys else "",
        " ".join(map(str, holds)) if len(holds) <= 2 else f"{holds[0]} to {holds[-1]}",
        len(pipes),
        len(attacks),
        len(releases),
        "yes" if any(row["tremulant"] for row in attacks) else "",
        len({row["path"] for row in attacks + releases if not row["found"]}) or "",
    ]
