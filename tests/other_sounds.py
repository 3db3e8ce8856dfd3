"""Seeded sounds that are no plain pipe: struck notes, a blower, talk and beating reeds. All are (frames, channels)."""

import numpy as np
from helpers import RATE

from organtool.synth.pipe import Voice, synthesise

STRING = [number * (1 + 3e-4 * number**2) for number in range(1, 9)]
BAR = [1, 2.76, 5.4]
BELL = [0.5, 1, 1.19, 1.5, 2, 2.5]


def times_s(seconds):
    return np.arange(int(seconds * RATE))[:, None] / RATE


def rest(seconds):
    return np.zeros((int(seconds * RATE), 2))


def played(note=60, hold_s=2.0, **voice):
    """Make a pipe's note without loops."""
    return synthesise(Voice(note=note, hold_s=hold_s, loop_count=0, **voice)).audio


def struck(hz=262, ratios=STRING, fall_db_per_s=8, seconds=4, beat_hz=0):
    """Make a note that decays from its start, the upper partials faster, until a damper stops it."""
    time_s = times_s(seconds)
    audio = 0
    for ratio in ratios:
        strings = np.sin(2 * np.pi * hz * ratio * time_s) + 0.6 * np.sin(2 * np.pi * (hz * ratio + beat_hz) * time_s)
        audio += strings * 10 ** (-fall_db_per_s * ratio**0.5 * time_s / 20) / max(ratio, 1)
    return 0.1 * audio * np.minimum(time_s / 0.002, 1) * np.minimum((seconds - time_s) / 0.2, 1) * np.ones(2)


def blower(seconds, rms=0.05, hum=0.3, seed=0):
    """Make a rumble with a resonance at 45 Hz, and a hum at 100 Hz whose amplitude is `hum` times the rumble's RMS."""
    time_s = times_s(seconds)
    hz = np.fft.rfftfreq(len(time_s), 1 / RATE)[:, None]
    white = np.fft.rfft(np.random.RandomState(seed).randn(len(time_s), 2), axis=0)
    rumble = np.fft.irfft(white * (1 / (1 + abs(hz - 45) / 4) + 0.002), len(time_s), axis=0)
    audio = rumble / rumble.std() + hum * np.sin(2 * np.pi * 100 * time_s)
    return rms * audio / audio.std()


def talk(seconds, glide, *, has_syllables):
    """Make a voice whose pitch wanders by the share `glide`."""
    time_s = times_s(seconds)
    phase = 2 * np.pi * np.cumsum(130 * (1 + glide * np.sin(2 * np.pi * 0.7 * time_s)), axis=0) / RATE
    voice = sum(np.sin(number * phase) / number for number in range(1, 15))
    if has_syllables:
        voice *= 0.55 - 0.45 * np.cos(2 * np.pi * 4 * time_s)
    return 0.1 * voice * np.minimum(np.minimum(time_s, seconds - time_s) / 0.04, 1) * np.ones(2)


def knock(rms):
    time_s = times_s(0.12)
    return rms * np.random.RandomState(2).randn(len(time_s), 2) * np.exp(-time_s / 0.015)


def dry_reeds(end_s, *, beat_hz=0, after_s=0.6):
    """Make two reeds that beat, starting in step, and that stop within 30 ms of `end_s`."""
    time_s = times_s(end_s + after_s)
    audio = 0
    for hz, level in ((220, 1), (220 + beat_hz, 0.8)):
        audio += level * sum(np.sin(2 * np.pi * hz * number * time_s + number) / number**2 for number in range(1, 10))
    return 0.2 * audio * np.minimum(time_s / 0.05, 1) * np.exp(-np.maximum(time_s - end_s, 0) / 0.015) * np.ones(2)
