"""The pipes of a GrandOrgue definition."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import PurePosixPath

from organtool import limits
from organtool.errors import InputError
from organtool.loader.audio.recording import note_hz
from organtool.loader.files import File
from organtool.loader.model import Attack, Pipe, Place, Release, SampleSet, definition_notice
from organtool.loader.sets.ini import Ini, Section, read_text
from organtool.loader.stores import Store
from organtool.sounds import Loop

_MAX_FRAME = 1 << 31
_MAX_HOLD_MS = 100_000
_REFERENCE = re.compile(r"REF:\s*(\d{1,4})\s*:\s*(\d{1,4})\s*:\s*(\d{1,4})", re.ASCII)
_PIPE_KEY = re.compile(r"pipe([0-9]{3})")

PipeId = tuple[str, int]  # section and pipe number


@dataclass
class _Rank:
    section: Section
    name: str
    first_key: int
    is_percussive: bool
    tuning_cents: float


def read_grandorgue(file: File, store: Store) -> SampleSet:
    text = read_text(file)
    ini = Ini(text.text)
    pipes: dict[PipeId, Pipe] = {}
    references: dict[PipeId, tuple[Place, PipeId | None]] = {}
    warnings = []
    if text.encoding.startswith("utf-16") or (text.encoding == "utf-8" and not text.bom and not text.text.isascii()):
        warnings.append("GrandOrgue will misread this definition's encoding: save it as UTF-8 with a BOM")
    for rank in _ranks(ini):
        for number in _pipe_numbers(rank.section):
            value = rank.section.text(f"Pipe{number:03}")
            place = Place(rank.name, rank.first_key + number - 1)
            if value.startswith("REF:"):
                references[rank.section.name, number] = place, _target(ini, value)
            elif value != "DUMMY":
                pipes[rank.section.name, number] = _pipe(rank, f"Pipe{number:03}", place, store, file)
        limits.require_within(len(pipes) + len(references), limits.PIPES, "pipes")
    if not pipes and "organ" not in ini:
        raise InputError("is not a GrandOrgue definition", "Give an .organ file, a package, a folder or a sample")
    _attach_aliases(ini, pipes, references)
    warnings += dict.fromkeys(text for section in ini.values() for text in section.warnings)
    name = ini["organ"].text("ChurchName") or PurePosixPath(file.name).stem
    if len(warnings) > limits.WARNINGS:
        warnings[limits.WARNINGS :] = [f"and {len(warnings) - limits.WARNINGS:,} more flaws"]
    outside = {
        value
        for section in ini.values()
        for key, value in section.values.items()
        if value.startswith("..") and not key.startswith("pipe")
    }
    others = [store.find(value) for value in sorted(outside)]
    return SampleSet(
        name,
        "GrandOrgue",
        list(pipes.values()),
        file,
        others,
        notices=[definition_notice(file, text) for text in warnings],
    )


def _ranks(ini: Ini) -> list[_Rank]:
    manuals = {
        f"stop{manual.integer(f'Stop{index:03}', 0, 999) or 0:03}": manual
        for manual in ini.numbered("manual")
        for index in range(1, (manual.integer("NumberOfStops", 0, 999) or 0) + 1)
    }
    count = ini["organ"].integer("NumberOfRanks", 0, 999)
    for number in range(1, (count or 0) + 1):
        if f"rank{number:03}" not in ini:
            ini["organ"].warn(f"NumberOfRanks counts [Rank{number:03}], which is missing")
    sections = ini.numbered("rank") + [stop for stop in ini.numbered("stop") if not _points_at_ranks(stop)]
    uses = Counter(section.text("Name") for section in sections)
    ranks = []
    for section in sections:
        name, label = section.text("Name"), section.name.capitalize()
        first_key = section.integer("FirstMidiNoteNumber", 0, 256)
        if first_key is None:
            first_key = _first_key_of_stop(section, manuals.get(section.name, Section("")))
        chest = ini[f"windchestgroup{section.integer('WindchestGroup', 0, 999) or 1:03}"]
        is_percussive, tuning_cents = False, 0.0
        for level in (ini["organ"], chest, section):
            is_percussive = level.flag("Percussive", is_percussive)
            tuning_cents += _tuning_cents(level, "")
        unique_name = (f"{name} ({label})" if uses[name] > 1 else name) if name else label
        ranks.append(_Rank(section, unique_name, first_key, is_percussive, tuning_cents))
    return ranks


def _points_at_ranks(stop: Section) -> bool:
    return bool(stop.integer("NumberOfRanks", 0, 999))


def _first_key_of_stop(stop: Section, manual: Section) -> int:
    def number(section: Section, key: str, default: int) -> int:
        value = section.integer(key, 0, 256)
        return default if value is None else value

    return (
        number(manual, "FirstAccessibleKeyMIDINoteNumber", 36)
        - number(manual, "FirstAccessibleKeyLogicalKeyNumber", 1)
        + 1
        + number(stop, "FirstAccessiblePipeLogicalKeyNumber", 1)
        - number(stop, "FirstAccessiblePipeLogicalPipeNumber", 1)
    )


def _tuning_cents(section: Section, prefix: str) -> float:
    """The faster of the two tunings that a player can choose."""
    return max(section.number(prefix + key, -1800, 1800) or 0 for key in ("PitchTuning", "PitchCorrection"))


def _pipe_numbers(section: Section) -> list[int]:
    present = [int(match[1]) for key, value in section.values.items() if value and (match := _PIPE_KEY.fullmatch(key))]
    count = section.integer("NumberOfLogicalPipes", 0, 999)
    if count is None:
        return sorted(present)
    if missing := sorted(set(range(1, count + 1)) - set(present)):
        section.warn("lacks " + ", ".join(f"Pipe{number:03}" for number in missing))
    if max(present, default=0) > count:
        section.warn(f"Pipe{max(present):03} is past NumberOfLogicalPipes, and is ignored")
    return sorted(number for number in present if 1 <= number <= count)


def _target(ini: Ini, value: str) -> PipeId | None:
    match = _REFERENCE.match(value)
    if not match:
        return None
    manual, index, pipe = map(int, match.groups())
    stop = ini[f"stop{ini[f'manual{manual:03}'].integer(f'Stop{index:03}', 0, 999) or 0:03}"]
    return f"rank{stop.integer('Rank001', 0, 999) or 0:03}" if _points_at_ranks(stop) else stop.name, pipe


def _attach_aliases(ini: Ini, pipes: dict[PipeId, Pipe], references: dict[PipeId, tuple[Place, PipeId | None]]) -> None:
    for (section, number), (place, target) in references.items():
        for _ in range(16):  # references may chain, or go round in a circle
            if target and target in references:
                target = references[target][1]
        if target and target in pipes:
            pipes[target].aliases.append(place)
        elif not target or ini[target[0]].text(f"Pipe{target[1]:03}") != "DUMMY":
            ini[section].warn(f"Pipe{number:03} refers to a pipe that does not exist")


def _pipe(rank: _Rank, prefix: str, place: Place, store: Store, definition: File) -> Pipe:
    section, known = rank.section, len(rank.section.warnings)
    pipe = Pipe(place, [], [], tuning_cents=rank.tuning_cents + _tuning_cents(section, prefix))
    is_percussive = section.flag(prefix + "Percussive", rank.is_percussive)
    if is_percussive:
        pipe.skip_reason = "is percussive, so nothing fades into a release"
    pipe.entry, pipe.key_number = (section.name, prefix.lower()), section.optional(prefix + "MIDIKeyNumber", 127)
    pipe.fade_ms = section.number(prefix + "ReleaseCrossfadeLength", 0, 3000) or None
    if key := pipe.key_number:
        pipe.pitch_hz = note_hz(key + (section.number(prefix + "MIDIPitchFraction", -1, 100) or 0) / 100)
    for key_name in [prefix, *_listed(section, prefix + "Attack")]:
        file = store.find(section.text(key_name))
        pipe.attacks.append(
            Attack(
                file,
                _tremulant(section, key_name),
                _loops(section, key_name),
                section.number(key_name + "LoopCrossfadeLength", 0, 3000) or 0,
                section.integer(key_name + "AttackStart", 0, _MAX_FRAME) or 0,
            )
        )
        if not is_percussive and section.flag(key_name + "LoadRelease", True):
            pipe.releases.append(_release(section, key_name, file, embedded=True))
    for key_name in _listed(section, prefix + "Release"):
        pipe.releases.append(_release(section, key_name, store.find(section.text(key_name)), embedded=False))
    pipe.notices = [definition_notice(definition, text) for text in dict.fromkeys(section.warnings[known:])]
    return pipe


def _listed(section: Section, prefix: str) -> list[str]:
    keys = [f"{prefix}{number + 1:03}" for number in range(section.integer(prefix + "Count", 0, 100) or 0)]
    if missing := [key for key in keys if not section.text(key)]:
        more = f" and {len(missing) - 3} more" if len(missing) > 3 else ""
        section.warn(f"{prefix}Count counts {', '.join(missing[:3])}{more}, which the definition lacks")
    if section.text(uncounted := f"{prefix}{len(keys) + 1:03}"):
        section.warn(f"{uncounted} is past {prefix}Count, and is ignored")
    return [key for key in keys if section.text(key)]


def _tremulant(section: Section, prefix: str) -> bool | None:
    tag = section.optional(prefix + "IsTremulant", 1)
    return None if tag is None else bool(tag)


def _loops(section: Section, prefix: str) -> tuple[Loop, ...]:
    loops = []
    for number in range(1, (section.integer(prefix + "LoopCount", 0, 100) or 0) + 1):
        end = section.integer(f"{prefix}Loop{number:03}End", 0, _MAX_FRAME)
        if end is None:
            section.warn(f"lacks {prefix}Loop{number:03}End, so that loop and any later ones are ignored")
            break
        loops.append((section.integer(f"{prefix}Loop{number:03}Start", 0, _MAX_FRAME) or 0, end))
    return tuple(loops)


def _release(section: Section, prefix: str, file: File, *, embedded: bool) -> Release:
    return Release(
        file,
        _tremulant(section, prefix),
        section.optional(prefix + "MaxKeyPressTime", _MAX_HOLD_MS),
        section.optional(prefix + "CuePoint", _MAX_FRAME),
        section.optional(prefix + "ReleaseEnd", _MAX_FRAME),
        section.number(prefix + "ReleaseCrossfadeLength", 0, 3000) or None,
        embedded,
        entry=(section.name, prefix.lower()),
    )
