"""The pipes of a GrandOrgue definition."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import PurePosixPath

from organtool import limits
from organtool.errors import InputError, Notice
from organtool.loader.audio.recording import note_hz
from organtool.loader.files import File
from organtool.loader.model import Attack, Pipe, Place, Release, SampleSet, definition_notice
from organtool.loader.sets.grandorgue_rules import MAX_FRAME, MAX_HOLD_MS, choice_flaws, examine_keys
from organtool.loader.sets.ini import Ini, Section, Text, read_text
from organtool.loader.stores import Store
from organtool.sounds import Loop

_REFERENCE = re.compile(r"REF:\s*(\d{1,4})\s*:\s*(\d{1,4})\s*:\s*(\d{1,4})", re.ASCII)
_PIPE_KEY = re.compile(r"pipe([0-9]{3})")

PipeId = tuple[str, int]  # section and pipe number


@dataclass
class _Rank:
    section: Section
    name: str
    first_key: int
    levels: tuple[Section, ...]  # from which its pipes inherit, the nearest last

    def flag(self, prefix: str, key: str, default: bool) -> bool:
        for level in self.levels:
            default = level.flag(key, default)
        return self.section.flag(prefix + key, default)

    def numbers(self, prefix: str, key: str, least: float, most: float) -> list[float]:
        found = [
            *(level.number(key, least, most) for level in self.levels),
            self.section.number(prefix + key, least, most),
        ]
        return [number for number in found if number is not None]


def read_grandorgue(file: File, store: Store) -> SampleSet:
    text = read_text(file)
    ini = Ini(text.text)
    pipes: dict[PipeId, Pipe] = {}
    references: dict[PipeId, tuple[Place, PipeId | None]] = {}
    for rank in _ranks(ini):
        for number in _pipe_numbers(rank.section):
            value = rank.section.text(f"Pipe{number:03}")
            place = Place(rank.name, rank.first_key + number - 1)
            if value.startswith("REF:"):
                references[rank.section.name, number] = place, _target(ini, value)
            elif value != "DUMMY":
                pipes[rank.section.name, number] = _pipe(rank, f"Pipe{number:03}", place, store)
        limits.require_within(len(pipes) + len(references), limits.PIPES, "pipes")
    if not pipes and "organ" not in ini:
        raise InputError("is not a GrandOrgue definition", "Give an .organ file, a package, a folder or a sample")
    _attach_aliases(ini, pipes, references)
    name = ini["organ"].text("ChurchName") or PurePosixPath(file.name).stem
    outside = {
        value
        for section in ini.values()
        for key, value in section.values.items()
        if value.startswith("..") and not key.startswith("pipe")
    }
    others = [store.find(value) for value in sorted(outside)]
    return SampleSet(name, "GrandOrgue", list(pipes.values()), file, others, notices=_notices(file, text, ini, pipes))


def _notices(file: File, text: Text, ini: Ini, pipes: dict[PipeId, Pipe]) -> list[Notice]:
    """Those of a pipe go to that pipe too."""
    notices = []
    if text.encoding.startswith("utf-16"):
        notices.append(
            definition_notice(file, "the definition is in UTF-16: save it as UTF-8 with a BOM", "engine-refuses")
        )
    elif text.encoding == "utf-8" and not text.bom and not text.text.isascii():
        notices.append(
            definition_notice(file, "GrandOrgue will misread this definition's encoding: save it as UTF-8 with a BOM")
        )
    for section in ini.values():
        for key, code, flaw in dict.fromkeys(section.flaws):
            notices.append(definition_notice(file, flaw, code))
            if (match := _PIPE_KEY.match(key)) and (pipe := pipes.get((section.name, int(match[1])))):
                pipe.notices.append(notices[-1])
    if len(notices) > limits.WARNINGS:
        notices.sort(key=lambda notice: notice.code != "engine-refuses")
        notices[limits.WARNINGS :] = [definition_notice(file, f"and {len(notices) - limits.WARNINGS:,} more flaws")]
    return notices


def _ranks(ini: Ini) -> list[_Rank]:
    organ = ini["organ"]
    first, last = 0 if organ.flag("HasPedals", True) else 1, organ.integer("NumberOfManuals", 1, 16) or 999
    manuals = {
        f"stop{manual.integer(f'Stop{index:03}', 0, 999) or 0:03}": manual
        for manual in ini.numbered("manual")
        if first <= int(manual.name[-3:]) <= last
        for index in range(1, (manual.integer("NumberOfStops", 0, 999) or 0) + 1)
    }
    count = organ.integer("NumberOfRanks", 0, 999)
    for number in range(1, (count or 0) + 1):
        if f"rank{number:03}" not in ini:
            organ.refuse(f"NumberOfRanks counts [Rank{number:03}], which is missing")
    sections = []
    for section in ini.numbered("rank") + [stop for stop in ini.numbered("stop") if not _points_at_ranks(stop)]:
        # A sketch of a definition, without counts or manuals, is read whole.
        if section.name.startswith("rank") and count is not None and not 1 <= int(section.name[-3:]) <= count:
            section.warn("is past NumberOfRanks, so GrandOrgue never loads it", code="unused-section")
        elif section.name.startswith("stop") and manuals and section.name not in manuals:
            section.warn("is on no manual, so GrandOrgue never loads it", code="unused-section")
        else:
            examine_keys(section)
            sections.append(section)
    uses = Counter(section.text("Name") for section in sections)
    ranks = []
    for section in sections:
        name, label = section.text("Name"), section.name.capitalize()
        first_key = section.integer("FirstMidiNoteNumber", 0, 256)
        if first_key is None:
            first_key = _first_key_of_stop(section, manuals.get(section.name, Section("")))
        chest = ini[f"windchestgroup{section.integer('WindchestGroup', 0, 999) or 1:03}"]
        unique_name = (f"{name} ({label})" if uses[name] > 1 else name) if name else label
        ranks.append(_Rank(section, unique_name, first_key, (organ, chest, section)))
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


def _pipe_numbers(section: Section) -> list[int]:
    present = [int(match[1]) for key, value in section.values.items() if value and (match := _PIPE_KEY.fullmatch(key))]
    count = section.integer("NumberOfLogicalPipes", 0, 999)
    if count is None:
        return sorted(present)
    if missing := sorted(set(range(1, count + 1)) - set(present)):
        section.refuse("lacks " + ", ".join(f"Pipe{number:03}" for number in missing))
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
            ini[section].refuse(f"Pipe{number:03} refers to a pipe that does not exist")


def _pipe(rank: _Rank, prefix: str, place: Place, store: Store) -> Pipe:
    section, pipe = rank.section, Pipe(place, [], [], entry=(rank.section.name, prefix.lower()))
    _set_tuning_and_level(pipe, rank, prefix)
    pipe.fade_ms = section.number(prefix + "ReleaseCrossfadeLength", 0, 3000) or None
    is_percussive = rank.flag(prefix, "Percussive", False)
    if is_percussive:
        pipe.skip_reason = "is percussive, so nothing fades into a release"
    for key_name in [prefix, *_listed(section, prefix + "Attack")]:
        file = store.find(section.text(key_name))
        pipe.attacks.append(
            Attack(
                file,
                _tremulant(section, key_name),
                _loops(section, key_name),
                section.number(key_name + "LoopCrossfadeLength", 0, 3000) or 0,
                section.integer(key_name + "AttackStart", 0, MAX_FRAME) or 0,
                section.integer(key_name + "AttackVelocity", 0, 127) or 0,
                section.optional(key_name + "MaxTimeSinceLastRelease", MAX_HOLD_MS),
            )
        )
        if not is_percussive and section.flag(key_name + "LoadRelease", True):
            pipe.releases.append(_release(section, key_name, file, embedded=True))
    separate = [
        _release(section, key, store.find(section.text(key)), embedded=False)
        for key in _listed(section, prefix + "Release")
    ]
    pipe.releases += separate
    pipe.has_independent_release = is_percussive and rank.flag(prefix, "HasIndependentRelease", False)
    if is_percussive and bool(separate) != pipe.has_independent_release:
        lack = (
            "HasIndependentRelease=Y, so its release never plays" if separate else "a release for HasIndependentRelease"
        )
        section.warn(f"{prefix} is percussive, and lacks {lack}", prefix)
    for flaw in choice_flaws(pipe, prefix):
        section.warn(flaw, prefix)
    return pipe


def _set_tuning_and_level(pipe: Pipe, rank: _Rank, prefix: str) -> None:
    section = rank.section
    pipe.cents, correction = (sum(rank.numbers(prefix, key, -1800, 1800)) for key in ("PitchTuning", "PitchCorrection"))
    pipe.tuning_cents = max(pipe.cents, correction)  # the faster of the two that a player can choose
    shares = (percent / 100 for percent in rank.numbers(prefix, "AmplitudeLevel", 0, 1000))
    pipe.gain = math.prod(shares) * 10 ** (sum(rank.numbers(prefix, "Gain", -120, 40)) / 20)
    if pipe.place.key is not None and rank.flag(prefix, "AcceptsRetuning", True):
        harmonic = [8, *rank.numbers(prefix, "HarmonicNumber", 1, 1024)][-1]
        pipe.intended_note = pipe.place.key + 12 * math.log2(harmonic / 8) + correction / 100
    pipe.key_number, cents = (
        section.optional(prefix + "MIDIKeyNumber", 127),
        section.number(prefix + "MIDIPitchFraction", 0, 100),
    )
    pipe.pitch_fraction = None if cents is None else cents / 100
    if pipe.key_number:
        pipe.pitch_hz = note_hz(pipe.key_number + (pipe.pitch_fraction or 0))


def _listed(section: Section, prefix: str) -> list[str]:
    keys = [f"{prefix}{number + 1:03}" for number in range(section.integer(prefix + "Count", 0, 100) or 0)]
    if missing := [key for key in keys if not section.text(key)]:
        more = f" and {len(missing) - 3} more" if len(missing) > 3 else ""
        section.refuse(f"{prefix}Count counts {', '.join(missing[:3])}{more}, which the definition lacks", prefix)
    if section.text(uncounted := f"{prefix}{len(keys) + 1:03}"):
        section.warn(f"{uncounted} is past {prefix}Count, and is ignored", prefix)
    return [key for key in keys if section.text(key)]


def _tremulant(section: Section, prefix: str) -> bool | None:
    tag = section.optional(prefix + "IsTremulant", 1)
    return None if tag is None else bool(tag)


def _loops(section: Section, prefix: str) -> tuple[Loop, ...]:
    loops = []
    for number in range(1, (section.integer(prefix + "LoopCount", 0, 100) or 0) + 1):
        end = section.integer(f"{prefix}Loop{number:03}End", 0, MAX_FRAME)
        if end is None:
            section.refuse(f"lacks {prefix}Loop{number:03}End", prefix)
            break
        loops.append((section.integer(f"{prefix}Loop{number:03}Start", 0, MAX_FRAME) or 0, end))
    return tuple(loops)


def _release(section: Section, prefix: str, file: File, *, embedded: bool) -> Release:
    return Release(
        file,
        _tremulant(section, prefix),
        section.optional(prefix + "MaxKeyPressTime", MAX_HOLD_MS),
        section.optional(prefix + "CuePoint", MAX_FRAME),
        section.optional(prefix + "ReleaseEnd", MAX_FRAME),
        section.number(prefix + "ReleaseCrossfadeLength", 0, 3000) or None,
        embedded,
        is_defined=True,
        entry=(section.name, prefix.lower()),
    )
