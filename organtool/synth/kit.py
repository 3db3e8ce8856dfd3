"""The conformance kit under fixtures/. Run this module with a new folder to make one."""

import json
import struct
import sys
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from organtool.choices import Curve
from organtool.correlator.build import build_table, choose_start
from organtool.correlator.period import with_period
from organtool.exporter import binary
from organtool.loader.audio.formats import open_recording
from organtool.output import write_whole
from organtool.player.crossfade import aligned_key_off
from organtool.player.voice import LoopPath
from organtool.player.voice import Voice as Playing
from organtool.settings import Settings
from organtool.sounds import Note, Tail, looped_note
from organtool.synth.pipe import Sample, Voice, synthesise
from organtool.synth.wav import split, wav_bytes
from organtool.table import Table

_PIPE = Voice(57.1, rate=22_050, hold_s=1.0, release_s=0.25, marker_delay_s=0.004, loop_count=2, seed=7)
# Each case's release, its settings, and the positions that its table covers.
_CASES = {
    "two-loops": ("pipe.wav", Settings(), None),
    "lead-in": ("pipe.wav", Settings(lead_in_s=0.04), None),
    "hold-limit": ("pipe.wav", Settings(fade_s=0.02), 3000),
    "other-rate": ("release-32k.wav", Settings(), None),
}
_HEARD_FRAMES = 1000


def write_kit(folder: Path) -> None:
    files = {
        "pipe.wav": synthesise(_PIPE),
        "release-32k.wav": split(synthesise(replace(_PIPE, rate=32_000, marker_delay_s=-0.03)))[1],
    }
    recordings = {}
    for name, sample in files.items():
        write_whole(folder / name, data := wav_bytes(sample))
        recordings[name] = open_recording(name, memoryview(data))
    pipe = recordings["pipe.wav"]
    note, cases = with_period(looped_note(pipe.read(), pipe.rate, pipe.loops)), []
    for name, (release, settings, reach_frames) in _CASES.items():
        tail = Tail(recordings[release].read(), recordings[release].rate, recordings[release].marker_frame or 0)
        table = build_table(note, tail, settings, choose_start(note, tail, settings), reach_frames=reach_frames)
        write_whole(folder / f"{name}.otab", binary.encode(table))
        cases.append(
            {"table": f"{name}.otab", "attack": "pipe.wav", "release": release}
            | _answers(folder, name, note, tail, table)
        )
    refused = _damaged((folder / "hold-limit.otab").read_bytes())
    for name, (data, _) in refused.items():
        write_whole(folder / "damaged" / f"{name}.otab", data)
    rows = [{"table": f"damaged/{name}.otab", "code": code} for name, (_, code) in refused.items()]
    write_whole(folder / "kit.json", (json.dumps({"cases": cases, "refused": rows}, indent=1) + "\n").encode())


def _answers(folder: Path, name: str, note: Note, tail: Tail, table: Table) -> dict[str, Any]:
    covered = table.covered_frames
    positions = [0, 0.25, 700, table.hop_frames * 40 - 0.5, covered - 1, covered, covered + 1234.75, 2.0**33 + 0.5]
    lookups = [
        {"position": at} | {key: round(value, 6) for key, value in table.lookup(at)._asdict().items()}
        for at in positions
    ]
    key_offs = []
    for number, (position, curve) in enumerate(zip((900, 2500, 12_345, note.frames - 100), Curve, strict=True)):
        key_off = aligned_key_off(table, note, position, curve)
        voice = Playing(LoopPath(note.audio, note.loops), 0, 1.0, position, key_off, tail, tail.rate / note.rate)
        sound, path = voice.whole(2)[:, position:][:, :_HEARD_FRAMES], f"key-offs/{name}-{number + 1}.wav"
        write_whole(folder / path, wav_bytes(Sample(sound.T, note.rate, (), None, 0)))
        elapsed = np.array([0, table.fade_frames // 3, table.fade_frames - 1, table.fade_frames])
        gains = np.round(np.column_stack([elapsed, *key_off.gains(elapsed)]), 6).tolist()
        key_offs.append({"position": position, "curve": curve.value, "audio": path, "gains": gains})
    return {
        "loops": table.loops,
        "attack_fingerprint": f"{table.attack_fingerprint:016x}",
        "release_fingerprint": f"{table.release_fingerprint:016x}",
        "lookups": lookups,
        "key_offs": key_offs,
    }


def _damaged(good: bytes) -> dict[str, tuple[bytes, int]]:
    """Each with the code that the readers give."""

    def changed(at: int, value: int) -> bytes:
        body = good[:at] + struct.pack("<I", value) + good[at + 4 : -4]
        return body + struct.pack("<I", zlib.crc32(body))

    return {
        "not-a-table": (b"RIFF" + good[4:], 1),
        "newer-version": (changed(8, 2), 2),
        "cut-short": (good[:-8], 3),
        "a-byte-too-long": (good + b"\0", 3),
        "bad-checksum": (good[:150] + bytes([good[150] ^ 1]) + good[151:], 3),
        "huge-cell-count": (changed(16, 0xFFFFFFFF), 3),
        "no-rate": (changed(20, 0), 3),
        "hop-not-a-power-of-two": (changed(28, 33), 3),
        "too-few-cells": (changed(32, 1 << 20), 3),
        "wrap-past-coverage": (changed(36, 1 << 20), 3),
        "no-offset-scale": (changed(48, 0), 3),
        "backward-loop": (changed(100, 5), 3),
    }


if __name__ == "__main__":
    write_kit(Path(sys.argv[1]))
