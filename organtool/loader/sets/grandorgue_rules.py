"""What GrandOrgue refuses, ignores or warns of in the keys of ranks and pipes."""

import re
from collections.abc import Iterator

from organtool.loader.model import Pipe
from organtool.loader.sets.ini import NUMBER, Section, is_readable

MAX_FRAME = 158_760_000
MAX_HOLD_MS = 100_000

Rule = tuple[float, float] | None  # the range of a number, which is whole if its bounds are; None for Y or N

_LEVELS: dict[str, Rule] = {
    "AmplitudeLevel": (0.0, 1000.0),
    "Gain": (-120.0, 40.0),
    "PitchTuning": (-1800.0, 1800.0),
    "PitchCorrection": (-1800.0, 1800.0),
    "TrackerDelay": (0, 10_000),
    "Percussive": None,
    "HasIndependentRelease": None,
}
_RELEASE: dict[str, Rule] = {
    "IsTremulant": (-1, 1),
    "MaxKeyPressTime": (-1, MAX_HOLD_MS),
    "CuePoint": (-1, MAX_FRAME),
    "ReleaseEnd": (-1, MAX_FRAME),
    "ReleaseCrossfadeLength": (0, 3000),
}
_ATTACK: dict[str, Rule] = _RELEASE | {
    "LoadRelease": None,
    "AttackVelocity": (0, 127),
    "MaxTimeSinceLastRelease": (-1, MAX_HOLD_MS),
    "AttackStart": (0, MAX_FRAME),
    "LoopCount": (0, 100),
    "LoopStart": (0, MAX_FRAME),
    "LoopEnd": (1, MAX_FRAME),
    "LoopCrossfadeLength": (0, 3000),
}
_SHARED: dict[str, Rule] = _LEVELS | {"HarmonicNumber": (1, 1024), "WindchestGroup": (1, 999), "AcceptsRetuning": None}
_PIPE: dict[str, Rule] = (
    _ATTACK
    | _SHARED
    | {
        "AttackCount": (0, 100),
        "ReleaseCount": (0, 100),
        "MIDIKeyNumber": (-1, 127),
        "MIDIPitchFraction": (0.0, 100.0),
    }
)
_RANK: dict[str, Rule] = _SHARED | {"FirstMidiNoteNumber": (0, 256), "NumberOfLogicalPipes": (1, 192)}
_BY_KIND = {
    kind: {name.lower(): (name, rule) for name, rule in rules.items()}
    for kind, rules in {"rank": _RANK, "": _PIPE, "attack": _ATTACK, "release": _RELEASE}.items()
}
_PIPE_KEY = re.compile(r"(pipe[0-9]{3})(?:(attack|release)[0-9]{3})?(.*)")
_LOOP_NUMBER = re.compile(r"(?<=^loop)[0-9]{3}(?=start$|end$)", re.IGNORECASE)
_WHOLE = re.compile(r"[+-]?[0-9]+")


def examine_keys(section: Section) -> None:
    """Note the section's flaws, and drop the options that GrandOrgue would pass over."""
    wrong_case, spaced = [], []
    for key, value in list(section.values.items()):
        spelled, match = section.spellings[key], _PIPE_KEY.fullmatch(key)
        pipe, kind, option = (match[1], match[2] or "", match[3]) if match else ("", "rank", key)
        known = _BY_KIND[kind].get(_LOOP_NUMBER.sub("", option) if option.startswith("loop") else option)
        if not is_readable(spelled):
            if match and option and is_readable(section.spellings.get(pipe, "")):
                section.warn(f"{spelled.strip()} has a space round its name, so GrandOrgue ignores the line", pipe)
                del section.values[key]
                continue
            spaced.append(key)
        if known and value:
            _examine_value(section, spelled.strip(), value, known[1], pipe)
        elif match and option and not known:
            section.warn(f"{spelled.strip()} is no key that GrandOrgue reads there", pipe)
        if match and not (
            spelled.strip().startswith("Pipe")
            and (not known or option.startswith("loop0") or spelled.strip().endswith(known[0]))
        ):
            wrong_case.append(spelled.strip())
    if spaced:
        names = _first_of([section.spellings[key].strip() for key in spaced])
        text = f"{names} has a space round its name, so GrandOrgue cannot find it"
        (section.refuse if any(_PIPE_KEY.fullmatch(key) for key in spaced) else section.warn)(text)
    if wrong_case:
        section.warn(f"{_first_of(wrong_case)} is in the wrong letter case, which GrandOrgue warns of")
    for key in dict.fromkeys(section.repeated):
        if key in section.values:
            section.warn(
                f"{section.spellings[key].strip()} is set twice, and only the last counts: {section.values[key][:40]}",
                key[:7],
            )


def _first_of(keys: list[str]) -> str:
    return keys[0] + (f", like {len(keys) - 1:,} more," if len(keys) > 1 else "")


def _examine_value(section: Section, key: str, value: str, rule: Rule, pipe: str) -> None:
    shown = f"{key}={value[:40]}"
    if rule is None:
        if value[0] not in "YyNn":
            section.refuse(f"{shown} must be Y or N", pipe)
        elif len(value) > 1:
            section.warn(f"{shown} should be just Y or N", pipe)
        return
    match = (_WHOLE if isinstance(rule[0], int) else NUMBER).match(value[:18])
    if not match or not rule[0] <= float(match[0].replace(",", ".")) <= rule[1]:
        section.refuse(f"{shown} must be a number from {rule[0]:.0f} to {rule[1]:.0f}", pipe)
    elif "," in match[0] or (isinstance(rule[0], int) and match[0] != value):
        section.warn(f"{shown} is read as {match[0].replace(',', '.')}, with a warning", pipe)


def choice_flaws(pipe: Pipe, prefix: str) -> Iterator[str]:
    """Samples that GrandOrgue would pick at random, or never."""
    tags = {attack.tremulant for attack in pipe.attacks}
    if None in tags and True in tags:
        yield f"{prefix} has an untagged attack, which also plays with the tremulant on: give it IsTremulant=0"
    if not pipe.skip_reason and (unused := [one for one in pipe.releases if one.tremulant not in tags]):
        yield f"{prefix} never plays {unused[0].file.name}, as no attack has its IsTremulant"
    for tag in tags:
        if all(one.most_gap_ms is not None for one in pipe.attacks if one.tremulant in (tag, None)):
            yield f"{prefix} is silent after a long pause, as each attack has a MaxTimeSinceLastRelease"
        if all(one.least_velocity for one in pipe.attacks if one.tremulant in (tag, None)):
            yield f"{prefix} is silent when played softly, as each attack has an AttackVelocity"
