"""Find what GrandOrgue refuses, ignores or warns of in the keys of ranks and pipes."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from organtool.loader.model import Pipe
from organtool.loader.sets import grandorgue_ranges as ranges
from organtool.loader.sets.ini import MOST_DIGITS, NUMBER, Range, Section, is_findable

# Each table has the options that GrandOrgue reads in one place, with the range of a number, or None for Y or N.
_Rules = dict[str, Range | None]

_RELEASE_RULES: _Rules = {
    "IsTremulant": ranges.TREMULANT_TAG,
    "MaxKeyPressTime": ranges.OPTIONAL_TIME_MS,
    "CuePoint": ranges.OPTIONAL_FRAME,
    "ReleaseEnd": ranges.OPTIONAL_FRAME,
    "ReleaseCrossfadeLength": ranges.CROSSFADE_MS,
}
# An attack has a release's options too, for its tail.
_ATTACK_RULES: _Rules = {
    **_RELEASE_RULES,
    "LoadRelease": None,
    "AttackVelocity": ranges.VELOCITY,
    "MaxTimeSinceLastRelease": ranges.OPTIONAL_TIME_MS,
    "AttackStart": ranges.FRAME,
    "LoopCount": ranges.COUNT_IN_PIPE,
    "LoopStart": ranges.FRAME,  # for Loop001Start and so on
    "LoopEnd": ranges.LOOP_END,
    "LoopCrossfadeLength": ranges.CROSSFADE_MS,
}
_RANK_OR_PIPE_RULES: _Rules = {
    "AmplitudeLevel": ranges.AMPLITUDE_PERCENT,
    "Gain": ranges.GAIN_DB,
    "PitchTuning": ranges.TUNING_CENTS,
    "PitchCorrection": ranges.TUNING_CENTS,
    "TrackerDelay": ranges.TRACKER_DELAY_MS,
    "Percussive": None,
    "HasIndependentRelease": None,
    "HarmonicNumber": ranges.HARMONIC_NUMBER,
    "WindchestGroup": ranges.WINDCHEST_NUMBER,
    "AcceptsRetuning": None,
}
# A pipe is its own first attack.
_PIPE_RULES: _Rules = {
    **_ATTACK_RULES,
    **_RANK_OR_PIPE_RULES,
    "AttackCount": ranges.COUNT_IN_PIPE,
    "ReleaseCount": ranges.COUNT_IN_PIPE,
    "MIDIKeyNumber": ranges.OPTIONAL_MIDI_KEY,
    "MIDIPitchFraction": ranges.PITCH_FRACTION_CENTS,
}
_RANK_RULES: _Rules = {
    **_RANK_OR_PIPE_RULES,
    "FirstMidiNoteNumber": ranges.FIRST_KEY,
    "NumberOfLogicalPipes": ranges.PIPE_COUNT,
    "MinVelocityVolume": ranges.AMPLITUDE_PERCENT,
    "MaxVelocityVolume": ranges.AMPLITUDE_PERCENT,
}
_RULES_BY_OWNER = {"rank": _RANK_RULES, "pipe": _PIPE_RULES, "attack": _ATTACK_RULES, "release": _RELEASE_RULES}
# The right spelling of each option, by its owner and its name in lower case.
_SPELLINGS = {(owner, name.lower()): name for owner, rules in _RULES_BY_OWNER.items() for name in rules}

_PIPE_KEY = re.compile(r"(?P<pipe>pipe[0-9]{3})(?:(?P<sample>attack|release)[0-9]{3})?(?P<option>.*)")
_LOOP_NUMBER = re.compile(r"(?<=^loop)[0-9]{3}(?=start$|end$)", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"[+-]?[0-9]+")
# A message quotes only this much of a value.
_SHOWN_CHARACTERS = 40
# Every rank repeats the same keys, so they are parsed once. This has room for 192 pipes with 20 keys each.
_REMEMBERED_KEYS = 4096


class _Key(NamedTuple):
    """A key taken apart, such as pipe001release002cuepoint."""

    pipe: str  # pipe001; empty for a key of the rank itself
    option: str  # cuepoint; empty for a key that names a file
    known_name: str  # CuePoint; empty if GrandOrgue reads no such option there
    allowed: Range | None  # the rule of a known option


@lru_cache(maxsize=_REMEMBERED_KEYS)
def _parse_key(key: str) -> _Key:
    """Take a key in lower case apart, and look up its rule."""
    if match := _PIPE_KEY.fullmatch(key):
        pipe = match["pipe"]
        owner = match["sample"] or "pipe"
        option = match["option"]
    else:
        pipe = ""
        owner = "rank"
        option = key
    known_name = _SPELLINGS.get((owner, _LOOP_NUMBER.sub("", option)), "")
    return _Key(pipe=pipe, option=option, known_name=known_name, allowed=_RULES_BY_OWNER[owner].get(known_name))


def examine_keys(section: Section) -> None:
    """Note the flaws in a rank's section, and drop the options that GrandOrgue would pass over."""
    spaced_keys = []
    wrong_case_names = []
    for key, value in list(section.values.items()):
        parsed = _parse_key(key)
        name = section.spellings[key].strip()
        is_pipe_option = bool(parsed.pipe and parsed.option)

        if not is_findable(section.spellings[key]):
            # Where even the pipe's own line has spaces, its options are read as their author meant them.
            if is_pipe_option and is_findable(section.spellings.get(parsed.pipe, "")):
                section.warn(f"{name} has a space round its name, so GrandOrgue ignores the line", parsed.pipe)
                del section.values[key]
                continue
            spaced_keys.append(key)

        if parsed.known_name and value:
            _examine_value(section, name, value, parsed)
        elif is_pipe_option and not parsed.known_name:
            section.warn(f"{name} is no key that GrandOrgue reads there", parsed.pipe)
        if parsed.pipe and not _has_right_case(name, parsed):
            wrong_case_names.append(name)

    if spaced_keys:
        _note_spaced_keys(section, spaced_keys)
    if wrong_case_names:
        section.warn(f"{_first_and_count(wrong_case_names)} is in the wrong letter case, which GrandOrgue warns of")
    _note_repeated_keys(section)


def _has_right_case(name: str, parsed: _Key) -> bool:
    """Whether a pipe's key is in GrandOrgue's letter case, judged by its first word and its option."""
    # A loop's key has its number in the middle, so it does not end in its known name.
    return name.startswith("Pipe") and (name.endswith(parsed.known_name) or parsed.option.startswith("loop0"))


def _first_and_count(names: list[str]) -> str:
    """Name the first of several keys with one flaw, and count the rest, as the subject of a sentence."""
    if len(names) == 1:
        return names[0]
    return f"{names[0]}, like {len(names) - 1:,} more,"


def _note_spaced_keys(section: Section, keys: list[str]) -> None:
    """Note one flaw for all the keys that GrandOrgue cannot find. Without a pipe's key it refuses the organ."""
    names = [section.spellings[key].strip() for key in keys]
    text = f"{_first_and_count(names)} has a space round its name, so GrandOrgue cannot find it"
    if any(_parse_key(key).pipe for key in keys):
        section.refuse(text)
    else:
        section.warn(text)


def _note_repeated_keys(section: Section) -> None:
    """Note a flaw for each key that is set more than once."""
    for key in dict.fromkeys(section.repeated):
        if key in section.values:
            name = section.spellings[key].strip()
            value = section.values[key][:_SHOWN_CHARACTERS]
            section.warn(f"{name} is set twice, and only the last counts: {value}", _parse_key(key).pipe)


def _examine_value(section: Section, name: str, value: str, parsed: _Key) -> None:
    """Note a flaw if the value of a known option breaks its rule, or is read only with a warning."""
    shown = f"{name}={value[:_SHOWN_CHARACTERS]}"
    allowed = parsed.allowed
    if allowed is None:
        if value[0] not in "YyNn":
            section.refuse(f"{shown} must be Y or N", parsed.pipe)
        elif len(value) > 1:
            section.warn(f"{shown} should be just Y or N", parsed.pipe)
        return

    pattern = _WHOLE_NUMBER if allowed.is_whole else NUMBER
    match = pattern.match(value[:MOST_DIGITS])
    read_as = match[0].replace(",", ".") if match else ""
    if not match or not allowed.least <= float(read_as) <= allowed.most:
        section.refuse(f"{shown} must be a number from {allowed.least} to {allowed.most}", parsed.pipe)
    elif "," in match[0] or (allowed.is_whole and read_as != value):
        section.warn(f"{shown} is read as {read_as}, with a warning", parsed.pipe)


def choice_flaws(pipe: Pipe, pipe_key: str) -> Iterator[str]:
    """Describe each way in which GrandOrgue would pick a pipe's samples at random, or never, or find none."""
    tags = {attack.tremulant for attack in pipe.attacks}
    if None in tags and True in tags:
        yield f"{pipe_key} has an untagged attack, which also plays with the tremulant on: give it IsTremulant=0"

    unplayed = [release for release in pipe.releases if release.tremulant not in tags]
    if unplayed and not pipe.skip_reason:
        yield f"{pipe_key} never plays {unplayed[0].file.name}, as no attack has its IsTremulant"

    for tag in tags:
        candidates = [attack for attack in pipe.attacks if attack.tremulant in (tag, None)]
        if all(attack.most_gap_ms is not None for attack in candidates):
            yield f"{pipe_key} is silent after a long pause, as each attack has a MaxTimeSinceLastRelease"
        if all(attack.least_velocity for attack in candidates):
            yield f"{pipe_key} is silent when played softly, as each attack has an AttackVelocity"
