"""Find loops: many starts are tried against every end, by the difference of the sound round both."""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Audio, Floats, Ints
from organtool.correlator.ncc import TINY, correlate, energy, energy_by_hop, overlap_weights
from organtool.resample import excerpt
from organtool.settings import usual_fade_frames
from organtool.sounds import Loop, spread_positions

_STARTS = 64
_ENDS_A_START, _LENGTHS = 5, 120
_ENDS_APART_S = 0.03
_BEAT_S = 0.25  # each way; the beats are in step only if so much matches
_BEAT_SHARE = 0.3
_LENGTH_DB = 7.0  # what a loop of no length would have to win by
_PERFECT_DB = -45.0
_SLIDE_FRAMES = 6


@dataclass(frozen=True)
class Seam:
    loop: Loop
    mismatch_db: float  # of the sound round the loop's start and round its end
    cost: float = 0.0


def seam_mismatch_db(audio: Audio, loop: Loop, before_frames: int, after_frames: int, step: int = 1) -> float:
    """It counts waveform and level together, on all channels."""
    start, end = (excerpt(audio, at - before_frames, at + after_frames)[:, ::step] for at in (loop[0], loop[1] + 1))
    weights, difference = overlap_weights(start.shape[1]), start - end
    unlike, both = (float(np.einsum("cn,cn->n", part, part) @ weights) for part in (difference, start + end))
    return float(10 * np.log10(4 * unlike / (both + unlike + TINY) + 1e-9))


def find_seams(
    audio: Audio, rate: int, period_frames: float | None, starts: range, ends: range, steady: range
) -> list[Seam]:
    """Loops from `starts` to `ends`, best first. `steady` is the stretch in which the note may be compared."""
    half = min(usual_fade_frames(period_frames, rate), starts.start)
    if not len(starts) or not len(ends) or half < 8:
        return []
    weights, tried = overlap_weights(2 * half), spread_positions(starts.start, starts.stop, _STARTS)
    region = excerpt(audio, ends.start - half, ends.stop + half - 1)
    windows = np.stack([excerpt(audio, at - half, at + half) for at in tried.tolist()], axis=1)
    fits = correlate(windows, region, weights, batch=8)
    own, other = (
        np.sqrt(np.einsum("cpn,cpn->pn", windows, windows) @ weights + TINY),
        np.sqrt(energy(region, weights)).astype(np.float32),
    )
    apart, longest = min(int(_ENDS_APART_S * rate), len(ends)), ends.stop - starts.start

    def cost(unlike: Floats, lengths: Ints | int) -> Floats:
        return np.maximum(10 * np.log10(np.maximum(unlike, 1e-9)), _PERFECT_DB) + _LENGTH_DB * (1 - lengths / longest)

    by_length: dict[int, float] = {}
    for start, fit, level in zip(tried.tolist(), fits, own, strict=True):
        unlike = (2 - 4 * fit / (level / other + other / level))[len(ends) % apart :].reshape(-1, apart)
        lengths = ends.start + len(ends) % apart + apart * np.arange(len(unlike)) + unlike.argmin(1) - start
        costs = cost(unlike.min(1), lengths)
        by_length |= {
            int(lengths[at]): float(costs[at]) for at in costs.argsort()[:_ENDS_A_START] if lengths[at] > 4 * half
        }

    # A length that fits at one start may fit still better at a start that was not tried.
    seams, reach, step, hop = [], int(_BEAT_S * rate), max(rate // 6000, 1), 1 << max(half // 8, 1).bit_length()
    for length in sorted(by_length, key=by_length.__getitem__)[:_LENGTHS]:
        first, stop = max(starts.start, ends.start - length), min(starts.stop, ends.stop - length)
        early, late = (excerpt(audio, first - half + shift, stop + half + 2 * hop + shift) for shift in (0, length))
        unlike, both = (
            energy_by_hop(part, weights, hop)[: -(-(stop - first) // hop)] for part in (early - late, early + late)
        )
        at = int((unlike / (both + unlike)).argmin())
        loop, near = (first + at * hop, first + at * hop + length - 1), 4 * unlike[at] / (both[at] + unlike[at])
        before, after = max(min(reach, loop[0] - steady.start), half), max(min(reach, steady.stop - loop[1]), half)
        far_db = max(seam_mismatch_db(audio, loop, before, after, step), _PERFECT_DB)
        seams.append(Seam(loop, float(10 * np.log10(near + 1e-9)), float(cost(near, length)) + _BEAT_SHARE * far_db))
    return sorted(seams, key=lambda seam: seam.cost)


def slid(audio: Audio, seam: Seam, half_frames: int) -> Seam:
    """The same length, moved a little to where value and slope agree best on all channels."""
    (start, end), reach = seam.loop, min(half_frames // 10, seam.loop[0] - _SLIDE_FRAMES)
    first, second = (excerpt(audio, at - reach - _SLIDE_FRAMES, at + reach + _SLIDE_FRAMES) for at in (start, end + 1))
    difference = (first - second).astype(float)
    steps = (np.square(difference[:, 1:]) + 4 * np.square(np.diff(difference))).sum(0)
    shift = int(np.convolve(steps, np.hanning(2 * _SLIDE_FRAMES + 1)[1:-1], "valid").argmin()) - reach
    loop = start + shift, end + shift
    return Seam(loop, seam_mismatch_db(audio, loop, half_frames, half_frames), seam.cost)
