"""Build pipes and sets whose right answers are known."""

import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import mido
import numpy as np
import pytest

import organtool
from organtool.correlator.ncc import overlap_weights
from organtool.correlator.period import with_period
from organtool.jobs.align.single import loose_joint
from organtool.joint_audio import JointOpener
from organtool.loader.audio.formats import open_recording
from organtool.sounds import Tail, looped_note
from organtool.synth.pipe import Sample, Voice, synthesise
from organtool.synth.wav import chunk, wav_bytes

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "fixtures"
RATE = 44_100


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@cache
def _synthesised(voice):
    return synthesise(voice)


def pipe(voice=None, **changes):
    sample = _synthesised(replace(voice or Voice(hold_s=0.8, release_s=0.4), **changes))
    return replace(sample, audio=sample.audio.copy())


def tone(period=100.0, partials=(1, 0.4), frames=30_000, marker=22_000, loop=(8_000, 17_999), rate=RATE):
    """Perfectly steady until 90 ms after the marker, so the right offset at p is (p - marker) mod period."""
    at = np.arange(frames)
    wave = sum(level * np.sin(2 * np.pi * number * at / period + number) for number, level in enumerate(partials, 1))
    wave *= 0.3 * np.exp(-np.maximum(at - marker - 0.09 * rate, 0) / 600)
    note = 69 + 12 * np.log2(rate / period / 440)
    return Sample(np.stack([wave, 0.5 * wave], axis=1), rate, (loop,), marker, note)


def sounds(sample):
    audio = np.ascontiguousarray(sample.audio.T, np.float32)
    return with_period(looped_note(audio, sample.rate, sample.loops)), Tail(audio, sample.rate, sample.marker_frame)


def table_of(sample, **options):
    markers = {"loops": sample.loops, "marker_frame": sample.marker_frame}
    return organtool.align_arrays(sample.audio, rate=sample.rate, **markers, **options)


def phase_error_frames(release_frames, positions, period):
    return abs((release_frames - positions + period / 2) % period - period / 2)


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(wav_bytes(content) if isinstance(content, Sample) else content)
    return path


def save_all(folder, files):
    for name, content in files.items():
        save(folder / name, content)
    return folder


def package(path, files, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in files.items():
            archive.writestr(name, wav_bytes(content) if isinstance(content, Sample) else content)
    return path


def riff(*chunks):
    return chunk(b"RIFF", b"WAVE" + b"".join(chunks))


def opened(data):
    return open_recording("a.wav", memoryview(data))


def packed(folder, wav, *options):
    save(folder / "plain.wav", wav)
    subprocess.run(["wavpack", "-q", "-y", *options, "plain.wav", "-o", "packed.wv"], cwd=folder, check=True)
    return (folder / "packed.wv").read_bytes()


def odf(*lines, pipes=1, rank="Flute"):
    head = ["[Organ]", "ChurchName=Test", "NumberOfRanks=1", "[Rank001]", f"Name={rank}", "FirstMidiNoteNumber=36"]
    return "\r\n".join([*head, f"NumberOfLogicalPipes={pipes}", *lines, ""])


def aligned(source, out, **options):
    return organtool.align_set(source, out, **options)["joints"]


def command(*arguments):
    return [sys.executable, "-m", "organtool", *map(str, arguments)]


def run(*arguments, code=0, **options):
    result = subprocess.run(command(*arguments), capture_output=True, encoding="utf-8", errors="replace", **options)
    assert "Traceback" not in result.stdout + result.stderr
    assert result.returncode == code, result.stderr
    return result


@contextmanager
def started(arguments, **options):
    """Start a program in a process group of its own, and kill what is left of that group afterwards. POSIX only."""
    with subprocess.Popen(arguments, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            # A group that has ended is not found, or on macOS may be refused.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def tree(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def joint_audio(attack, release=None):
    return JointOpener().open(loose_joint(attack, release))


def correlations(note, tail, positions, release_frames, window_frames):
    """Summed directly, as a check on the product's FFTs."""
    weights, held = overlap_weights(window_frames), note.windows(positions, window_frames).astype(float)
    released = np.stack([tail.beside(note, frame, window_frames) for frame in release_frames], axis=1)
    both, first, second = ((a * b).sum(0) @ weights for a, b in ((held, released), (held, held), (released, released)))
    return both / np.sqrt(first * second)


def residual_db(played, expected):
    return 10 * np.log10(np.square(played - expected).sum() / np.square(expected).sum() + 1e-20)


needs_grandorgue = pytest.mark.skipif(
    not all(map(shutil.which, ("GrandOrgue", "jackd", "Xvfb"))), reason="needs Debian's grandorgue, jackd2 and xvfb"
)


def midi(path, *notes):
    """Each note is a key, its first and its last frame, and perhaps a velocity. A tick is one frame."""
    events = [(on, 1, key, *(velocity or [100])) for key, on, _, *velocity in notes] + [
        (note[2], 0, note[0], 0) for note in notes
    ]
    track, now = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=500_000)]), 0
    for tick, _, key, velocity in sorted(events):
        track.append(mido.Message("note_on", note=key, velocity=velocity, time=tick - now))
        now = tick
    mido.MidiFile(type=0, ticks_per_beat=RATE // 2, tracks=[track]).save(path)
    return path
