"""The speed and memory of `organtool build`, on synthesised takes at 96 kHz with two short notes after each held one.

    python tests/benchmarks/build.py [MINUTES]

It builds a take of MINUTES (120 by default, which needs 5 GB of disk) and one of a tenth of that.
"""

import sys
import tempfile
from itertools import cycle
from pathlib import Path

import soundfile
from common import command
from scale import time_and_peak

from organtool.synth.pipe import Voice
from organtool.synth.take import played, synthesise_take

RATE = 96_000
HOLDS_S = (6.0, 0.15, 0.45)
# A stop has at most so many keys. A longer take plays them again, as a maker who wants a choice of takes does.
KEYS = range(36, 97)


def write_take(path, minutes):
    """Write a take key by key, so that it is never in memory. Returns its length in seconds and its number of keys."""
    path.parent.mkdir(parents=True)
    spans = []  # of each key's notes in the file
    with soundfile.SoundFile(path, "w+", RATE, 2, "PCM_24", format="RF64") as stream:
        for number, key in enumerate(cycle(KEYS)):
            if stream.frames >= minutes * 60 * RATE:
                break
            if number < len(KEYS):
                voice = Voice(key, rate=RATE, release_s=2.0, seed=number)
                audio = synthesise_take([played(voice, hold_s) for hold_s in HOLDS_S], RATE, seed=number).audio
                spans.append((stream.frames, len(audio)))
            else:
                # Synthesising a key again would take longer than building it.
                start, frames = spans[number % len(KEYS)]
                stream.seek(start)
                audio = stream.read(frames)
                stream.seek(0, soundfile.SEEK_END)
            stream.write(audio)
        return stream.frames / RATE, len(spans)


def measure(minutes):
    """Build one take, print its figures, and return the time."""
    with tempfile.TemporaryDirectory() as name:
        length_s, keys = write_take(Path(name, "takes/Flute 8/take.wav"), minutes)
        build = command("build", Path(name, "takes"), "-o", Path(name, "organ"))
        took_s, peak_mb = time_and_peak(build, counts_shared_once=True)
        samples = len(list(Path(name, "organ").rglob("*.wav")))
        again_s, _ = time_and_peak(build)
    print(
        f"{length_s / 60:.0f} minutes, {samples} samples of {keys} keys: {took_s:.1f} s, "
        f"{length_s / took_s:.1f} times real time, {peak_mb:.0f} MB; a second build {again_s:.1f} s"
    )
    return took_s


if __name__ == "__main__":
    longest_minutes = float(sys.argv[1]) if len(sys.argv) > 1 else 120
    short_s = measure(longest_minutes / 10)
    print(f"Ten times the length takes {measure(longest_minutes) / short_s:.1f} times as long")
