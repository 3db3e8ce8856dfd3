"""python tests/benchmarks/jobs.py SET: what `render`, `mark`, `compare` and `fix` cost.

SET is GrandOrgue's demo.orgue, whose pipes are WavPack and nearly all retuned.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import io
import sys
import tempfile
import time
from pathlib import Path

import mido
import numpy as np
import soundfile
from common import real_pipes, seconds

from organtool.loader.audio.formats import open_recording
from organtool.mender.marking import Wanted, find_marks
from organtool.synth.pipe import Voice, synthesise

RANKS = "Montre 8'", "Flute Harm. 8'", "Prestant 4'", "Trompette 8'"
SONG_S = 180


def command(*arguments):
    return [sys.executable, "-m", "organtool", *map(str, arguments)]


def four_parts(path):
    """Each part wanders in its own compass, at two notes a second."""
    random, tracks = np.random.RandomState(0), []
    for channel, lowest in enumerate((38, 50, 60, 70)):
        tracks.append(mido.MidiTrack())
        for key in lowest + random.randint(12, size=2 * SONG_S):
            tracks[-1].append(mido.Message("note_on", channel=channel, note=key, time=40))
            tracks[-1].append(mido.Message("note_off", channel=channel, note=key, time=440))
    mido.MidiFile(tracks=tracks).save(path)
    return path


def marking_cpu_s(audio, rate):
    stream = io.BytesIO()
    soundfile.write(stream, audio, rate, "PCM_24", format="WAV")
    start = time.process_time()
    assert find_marks(open_recording("", stream.getbuffer()), Wanted()).marks
    return time.process_time() - start


def main(source, scratch):
    song, drawn = four_parts(scratch / "song.mid"), [word for rank in RANKS for word in ("--rank", rank)]
    for engine in ("table", "grandorgue"):
        taken = seconds(command("render", source, song, *drawn, "--engine", engine, "-o", scratch / f"{engine}.wav"))
        print(f"render, four parts on four ranks, --engine {engine}: {SONG_S / taken:.0f} times real time")

    pipes = [recording for _, recording in real_pipes(source)]
    costs = [marking_cpu_s(recording.read().T, recording.rate) for recording in pipes]
    print(f"mark: {np.mean(costs):.2f} s of CPU a pipe, and at most {max(costs):.2f} s")
    short, long = (marking_cpu_s(synthesise(Voice(hold_s=hold_s)).audio, 44_100) for hold_s in (6, 60))
    print(f"mark: a note of 60 s costs {long / short:.1f} times one of 6 s ({long:.2f} s against {short:.2f} s)")

    aligning = seconds(command("align", source, "-o", scratch / "out"))
    for arguments in (["check"], ["compare"], ["fix", "--dry-run"]):
        taken = seconds(command(*arguments, source))
        print(f"{arguments[0]}: {taken / aligning:.1f} times as long as align ({taken:.1f} s for {len(pipes)} pipes)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(sys.argv[1], Path(name))
