"""Synthesise the recording of one pipe: speech, sustain and decay in a stereo room, with loops and a marker."""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Floats
from organtool.correlator.ncc import fast_size
from organtool.loader.audio.recording import note_hz
from organtool.sounds import Loop

FLUE = (1, 0.3, 0.14, 0.05, 0.03, 0.01)
REED = tuple((0.35 if number == 1 else 1.3 / number**0.75) for number in range(1, 25))
MIXTURE = (0, 1, 0.8, 0.9, 0, 0.6, 0, 0.5, 0.1, 0, 0, 0.25)  # ranks at the octave and the fifth: no fundamental

_SEAM_S = 0.04
_TREMULANT_HZ = 5.5


@dataclass(frozen=True)
class Voice:
    note: float = 60
    partials: tuple[float, ...] = FLUE
    rate: int = 44_100
    hold_s: float = 1.2
    release_s: float = 0.6
    wander_cents: float = 1.5
    wind_db: float = -42
    room: float = 0.35  # the level of the reverberation, beside the direct sound
    tremulant: bool = False
    celeste_cents: float = 0  # adds a second pipe, this much sharp
    marker_delay_s: float = -0.035  # from the pallet's closing; a late marker lies in the decay
    loop_count: int = 1
    seed: int = 0


@dataclass(frozen=True)
class Sample:
    audio: Floats  # (frames, channels)
    rate: int
    loops: tuple[Loop, ...]
    marker_frame: int | None
    note: float


def synthesise(voice: Voice) -> Sample:
    # NumPy keeps the streams of RandomState the same in every version.
    random = np.random.RandomState(voice.seed)
    times = np.arange(int((voice.hold_s + voice.release_s) * voice.rate)) / voice.rate
    dry = _pipe(voice, times, note_hz(voice.note), random)
    if voice.celeste_cents:
        dry += 0.7 * _pipe(voice, times, note_hz(voice.note + voice.celeste_cents / 100), random)
    audio = np.stack([_in_room(dry, voice, random) for _ in range(2)], axis=1)
    audio *= 0.4 / abs(audio).max() * np.minimum((times[-1] - times) / 0.05, 1)[:, None]
    loops = tuple(_make_loop(audio, voice, index) for index in range(voice.loop_count))
    return Sample(audio, voice.rate, loops, int((voice.hold_s + voice.marker_delay_s) * voice.rate), voice.note)


def _pipe(voice: Voice, times: Floats, pitch_hz: float, random: np.random.RandomState) -> Floats:
    drifts = np.sin(2 * np.pi * (random.uniform(0.4, 3, (4, 1)) * times + random.rand(4, 1)))
    tremble = voice.tremulant * np.sin(2 * np.pi * _TREMULANT_HZ * times)
    closed_s = np.maximum(times - voice.hold_s, 0)
    sag = -np.expm1(-closed_s / 0.03)  # a pipe goes flat as its wind fails
    cents = voice.wander_cents * drifts.sum(0) / np.sqrt(2) + 12 * tremble - 40 * sag
    phase = 2 * np.pi * np.cumsum(pitch_hz * 2 ** (cents / 1200)) / voice.rate
    speech_s = min(0.012 + 3 / pitch_hz, 0.09)

    def envelope(quickness: float) -> Floats:
        return -np.expm1(-((times * quickness / speech_s) ** 2)) * np.exp(-closed_s * quickness / speech_s)

    sound = np.zeros(len(times))
    for number, level in enumerate(voice.partials, 1):
        start = random.uniform(0, 2 * np.pi)
        if level and number * pitch_hz < 0.45 * voice.rate:
            sound += level * envelope(number**0.5) * np.sin(number * phase + start)
    wind = np.convolve(random.randn(len(times)), np.full(4, 0.5), "same") * envelope(2)
    return (sound + wind * sound.std() * 10 ** (voice.wind_db / 20)) * (1 + 0.15 * tremble)


def _in_room(dry: Floats, voice: Voice, random: np.random.RandomState) -> Floats:
    frames = int(voice.release_s * voice.rate)
    response = random.randn(frames) * np.exp(-7 * np.arange(frames) / frames)
    response[: voice.rate // 200] = 0
    response *= voice.room / np.sqrt(np.square(response).sum())
    response[random.randint(voice.rate // 2000)] += 1
    size = fast_size(len(dry) + frames)
    return np.fft.irfft(np.fft.rfft(dry, size) * np.fft.rfft(response, size), size)[: len(dry)]


def _make_loop(audio: Floats, voice: Voice, index: int) -> Loop:
    """Find an end that resembles the start, and blend the audio around it, as a loop editor does."""
    seam = int(_SEAM_S * voice.rate)
    start = int((0.35 + 0.05 * index) * voice.hold_s * voice.rate)
    latest = int((voice.hold_s + min(voice.marker_delay_s - 0.01, -0.07)) * voice.rate) - seam - 3 * seam * index
    earliest = max(latest - voice.rate // 5, start + 3 * seam)
    model, region = audio[start - seam : start + seam], audio[earliest - seam : latest + seam]
    products = sum(np.correlate(region[:, channel], model[:, channel]) for channel in range(2))
    energies = np.convolve(np.square(region).sum(1), np.ones(2 * seam), "valid")
    after = earliest + int(np.argmin(energies - 2 * products))
    audio[after - seam : after + seam] += np.hanning(2 * seam)[:, None] * (model - audio[after - seam : after + seam])
    return start, after - 1
