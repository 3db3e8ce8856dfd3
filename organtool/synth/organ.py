"""The demo organ, and the pipes under fixtures/. Run this module with a folder to remake those."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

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

# Each rank's voice, its distance from written pitch in semitones, and its keys.
_DEMO_RANKS = {
    "Subbass 32": (FIXTURES["bass-32ft"], -24, (36, 43)),
    "Flute 8": (FIXTURES["flue"], 0, (48, 55, 60)),
    "Trumpet 8": (FIXTURES["reed"], 0, (43, 48, 55)),
    "Mixture": (FIXTURES["mixture"], 0, (60, 67)),
    "Piccolo 1": (FIXTURES["top-octave"], 36, (84,)),
}
_LATE_MARKERS_S = {("Trumpet 8", 48): 0.008, ("Trumpet 8", 55): -0.002}  # so that the report has something to find


def _file_name(key: int) -> str:
    return f"{key:03}-{key_name(key)[:-1]}.wav"


def demo_samples() -> Iterator[tuple[str, Sample]]:
    for rank, (voice, shift, keys) in _DEMO_RANKS.items():
        for key in keys:
            delay_s = _LATE_MARKERS_S.get((rank, key), voice.marker_delay_s)
            voiced = replace(voice, note=key + shift + 0.02, marker_delay_s=delay_s, seed=100 * voice.seed + key)
            yield f"{rank}/{_file_name(key)}", synthesise(voiced)
    attack, release = split(synthesise(FIXTURES["tremulant"]))
    yield f"Vox humana 8/{_file_name(67)}", attack
    yield f"Vox humana 8/rel99999/{_file_name(67)}", release


def demo_definition() -> str:
    """Only the ranks, in GrandOrgue's format. Each key within an octave of a sample gets the nearest one, retuned."""
    ranks = {rank: keys for rank, (_, _, keys) in _DEMO_RANKS.items()} | {"Vox humana 8": (67,)}
    lines = ["[Organ]", "ChurchName=Demo organ", f"NumberOfRanks={len(ranks)}"]
    for number, (rank, keys) in enumerate(ranks.items(), 1):
        compass = range(max(keys[0] - 12, 36), min(keys[-1] + 12, 84) + 1)
        lines += [f"[Rank{number:03}]", f"Name={rank}", f"FirstMidiNoteNumber={compass[0]}"]
        lines.append(f"NumberOfLogicalPipes={len(compass)}")
        for at, key in enumerate(compass, 1):
            own = min(keys, key=lambda one: abs(one - key))
            values = {"": f"{rank}\\{_file_name(own)}", "PitchTuning": 100 * (key - own)}
            if rank not in _DEMO_RANKS:
                values |= {"LoadRelease": "N", "ReleaseCount": 1, "Release001": f"{rank}\\rel99999\\{_file_name(own)}"}
            lines += [f"Pipe{at:03}{name}={value}" for name, value in values.items()]
    return "\r\n".join([*lines, ""])


def write_fixtures(folder: Path) -> None:
    for name, voice in FIXTURES.items():
        write_whole(folder / f"{name}.wav", wav_bytes(synthesise(voice)))


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
