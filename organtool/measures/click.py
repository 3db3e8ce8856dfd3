"""Picture and isolate the click: the energy in a rendered joint that neither the note nor the release has."""

from dataclasses import dataclass

import numpy as np

from organtool.arrays import Audio, Floats, Ints
from organtool.correlator.ncc import TINY
from organtool.measures.mdct import block_power, blocks, inverse_mdct, mdct
from organtool.player.crossfade import KeyOff, render, sources
from organtool.sounds import Note, Tail

QUIETEST_DB = -40.0
_LEAST_BLOCK_S = 0.01
_MASKING_FLOOR = 1e-5  # a band counts as holding at least this share of the whole sound
_BANDS_PER_OCTAVE = 3


@dataclass(frozen=True)
class Click:
    picture_db: Floats
    """New energy over the sources' own, shaped (blocks, bands)."""
    block_edges_s: Floats
    band_edges_hz: Floats
    artefact: Audio
    """The new energy alone, resynthesised."""


def block_bins(note: Note) -> int:
    """Enough to see between the partials."""
    return 1 << int(np.ceil(np.log2(max(3 * (note.period_frames or 0), _LEAST_BLOCK_S * note.rate))))


def isolate_click(note: Note, tail: Tail, key_off: KeyOff, block_phase: float = 0.5) -> Click:
    """`block_phase` is where in a block the key-off falls, from 0 to 1."""
    bins = block_bins(note)
    before = 3 * bins + int(block_phase * bins)
    after = key_off.fade_frames + 4 * bins
    joint = render(note, tail, key_off, before, after).astype(float)
    held, release = sources(note, tail, key_off, before, after)
    release = release * np.float32(key_off.gain)

    starts = bins * (np.arange(blocks(joint, bins).shape[1]) - 1) - before
    touched = np.flatnonzero((starts > -2 * bins) & (starts < key_off.fade_frames))
    # The release may have no frames before its entry, and cutting it there would be a click of its own.
    release_blocks = np.stack([release[:, max(start, 0) :][:, : 2 * bins] for start in starts[touched]], axis=1)
    own = np.maximum(block_power(blocks(held, bins)[:, touched]).sum(0), block_power(release_blocks).sum(0))
    power = block_power(blocks(joint, bins)[:, touched]).sum(0)
    new = np.maximum(power - own, 0)

    edges = _band_edges(bins)
    masking = np.add.reduceat(own, edges[:-1], axis=1) + _MASKING_FLOOR * own.sum(1, keepdims=True) + TINY
    ratios = np.zeros((len(starts), len(edges) - 1))
    ratios[touched] = np.add.reduceat(new, edges[:-1], axis=1) / masking
    shares = np.zeros((len(starts), bins))
    shares[touched] = np.sqrt(new / (power + TINY))
    quietest = 10 ** (QUIETEST_DB / 10)
    return Click(
        10 * np.log10(np.maximum(ratios, quietest)),
        (np.append(starts, starts[-1] + bins) + bins / 2) / note.rate,
        edges * note.rate / 2 / bins,
        inverse_mdct(mdct(joint, bins) * shares, joint.shape[1]).astype(np.float32),
    )


def _band_edges(bins: int) -> Ints:
    """Thirds of an octave, but at least two bins."""
    upper = 2 * np.rint(np.geomspace(1, bins / 2, int(_BANDS_PER_OCTAVE * np.log2(bins / 2)) + 1)).astype(int)
    return np.unique([0, *upper])
