"""The demo organ, and the pipes under fixtures/. Run this module with a folder to remake those."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from organtool.loader.names import key_name
from organtool.output import write_whole
from organtool.synth.pipe import MIXTURE, REED, Sample, Voice, synthesise
from organtool.synth.wav import split, wav_bytes

FIXTURES = {
    "flue": Voice(60.1, loop_count=2, seed=1),
    "reed": Voice(47.95, REED, seed=2),
    "mixture": Voice(62, MIXTURE, seed=3),
    "tremulant": Voice(67, tremulant=True, hold_s=1.5, seed=4),
    "bass-32ft": Voice(12.05, hold_s=2.5, release_s=1.0, marker_delay_s=-0.17, seed=5),
    "top-octave": Voice(120, rate=48_000, wander_cents=0.5, seed=6),
}


class _Rank(NamedTuple):
    """One rank of the demo organ."""

    voice: Voice
    keys: tuple[int, ...]  # that have a sample, in rising order
    semitones: int = 0  # from the written pitch to the sounding one


_DEMO_RANKS = {
    "Subbass 32": _Rank(FIXTURES["bass-32ft"], keys=(36, 43), semitones=-24),
    "Flute 8": _Rank(FIXTURES["flue"], keys=(48, 55, 60)),
    "Trumpet 8": _Rank(FIXTURES["reed"], keys=(43, 48, 55)),
    "Mixture": _Rank(FIXTURES["mixture"], keys=(60, 67)),
    "Piccolo 1": _Rank(FIXTURES["top-octave"], keys=(84,), semitones=36),
}
# One more rank has a single pipe, whose release is a file of its own.
_SPLIT_RANK = "Vox humana 8"
_SPLIT_KEY = 67
_RELEASE_FOLDER = "rel99999"  # the usual name for releases that follow any hold

_LATE_MARKERS_S = {("Trumpet 8", 48): 0.008, ("Trumpet 8", 55): -0.002}  # so that the report has something to find
_SHARP_SEMITONES = 0.02  # no real organ is exactly at A = 440 Hz
_LOWEST_KEY = 36
_HIGHEST_KEY = 84
_MOST_RETUNING_SEMITONES = 12


def _file_name(key: int) -> str:
    """Name a key's sample as sets usually do: 036-C.wav."""
    name_without_octave = key_name(key)[:-1]
    return f"{key:03}-{name_without_octave}.wav"


def demo_samples() -> Iterator[tuple[str, Sample]]:
    """Synthesise the demo organ, and yield each sample with its path inside the set."""
    for name, rank in _DEMO_RANKS.items():
        for key in rank.keys:
            voice = replace(
                rank.voice,
                note=key + rank.semitones + _SHARP_SEMITONES,
                marker_delay_s=_LATE_MARKERS_S.get((name, key), rank.voice.marker_delay_s),
                seed=100 * rank.voice.seed + key,  # All keys are below 100, so no two pipes share a seed.
            )
            yield f"{name}/{_file_name(key)}", synthesise(voice)
    attack, release = split(synthesise(FIXTURES["tremulant"]))
    yield f"{_SPLIT_RANK}/{_file_name(_SPLIT_KEY)}", attack
    yield f"{_SPLIT_RANK}/{_RELEASE_FOLDER}/{_file_name(_SPLIT_KEY)}", release


def demo_definition() -> str:
    """Return a GrandOrgue definition of the demo organ. It has only the ranks, and no manuals or stops."""
    keys_by_rank = {name: rank.keys for name, rank in _DEMO_RANKS.items()}
    keys_by_rank[_SPLIT_RANK] = (_SPLIT_KEY,)
    lines = ["[Organ]", "ChurchName=Demo organ", f"NumberOfRanks={len(keys_by_rank)}"]
    for number, (name, sampled_keys) in enumerate(keys_by_rank.items(), 1):
        lines.append(f"[Rank{number:03}]")
        lines.extend(_rank_lines(name, sampled_keys))
    return "\r\n".join([*lines, ""])


def _rank_lines(name: str, sampled_keys: tuple[int, ...]) -> Iterator[str]:
    """Yield the lines of a rank's section. Each key within an octave of a sample gets the nearest one, retuned."""
    first_key = max(sampled_keys[0] - _MOST_RETUNING_SEMITONES, _LOWEST_KEY)
    last_key = min(sampled_keys[-1] + _MOST_RETUNING_SEMITONES, _HIGHEST_KEY)
    compass = range(first_key, last_key + 1)
    yield f"Name={name}"
    yield f"FirstMidiNoteNumber={first_key}"
    yield f"NumberOfLogicalPipes={len(compass)}"
    for number, key in enumerate(compass, 1):
        pipe = f"Pipe{number:03}"
        nearest_key = min(sampled_keys, key=lambda sampled_key: abs(sampled_key - key))
        yield f"{pipe}={name}\\{_file_name(nearest_key)}"
        yield f"{pipe}PitchTuning={100 * (key - nearest_key)}"
        if name == _SPLIT_RANK:
            yield f"{pipe}LoadRelease=N"
            yield f"{pipe}ReleaseCount=1"
            yield f"{pipe}Release001={name}\\{_RELEASE_FOLDER}\\{_file_name(nearest_key)}"


def write_fixtures(folder: Path) -> None:
    """Write each of `FIXTURES` into `folder` as a WAV file."""
    for name, voice in FIXTURES.items():
        write_whole(folder / f"{name}.wav", wav_bytes(synthesise(voice)))


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
