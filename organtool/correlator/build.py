"""Make the table of one joint."""

import math

import numpy as np

from organtool.correlator.search import search
from organtool.correlator.survey import best_start
from organtool.correlator.sweep import Sweep
from organtool.errors import NothingToAlignError
from organtool.resample import REACH_FRAMES
from organtool.settings import USUAL_LEAD_IN_S, Settings, hop_frames, search_frames
from organtool.sounds import Note, Tail, fingerprint, is_silent, last_loop
from organtool.table import OFFSET_STEPS, Table, pack_cells


def needed_span(note: Note, settings: Settings, release_rate: int, heard_frames: int = 0) -> tuple[int, int]:
    """How many frames of a release are read before its marker, and after it. `heard_frames` follow an entry."""
    step = release_rate / note.rate
    margin = math.ceil(REACH_FRAMES * max(step, 1)) + 2
    after = (
        search_frames(note.period_frames, note.rate)
        + settings.window_frames(note.period_frames, note.rate)
        + heard_frames
        + 2 * hop_frames(note.rate)
    )
    return int((settings.lead_in_s + USUAL_LEAD_IN_S) * release_rate) + margin, math.ceil(after * step) + margin


def choose_start(note: Note, tail: Tail, settings: Settings) -> int:
    if not settings.lead_in_s:
        return tail.marker_frame
    window_frames = settings.window_frames(note.period_frames, note.rate)
    return best_start(note, tail, window_frames, tail.marker_frame - int(settings.lead_in_s * tail.rate)).start_frame


def make_sweep(note: Note, settings: Settings) -> Sweep:
    hop = hop_frames(note.rate)
    margin = search_frames(note.period_frames, note.rate) // hop
    return Sweep(note, settings.window_frames(note.period_frames, note.rate), hop, margin)


def build_table(
    note: Note,
    tail: Tail,
    settings: Settings,
    start_frame: int,
    *,
    reach_frames: int | None = None,
    defined_fade_ms: float | None = None,
    sweep: Sweep | None = None,
    follows_held_note: bool = True,
) -> Table:
    """`reach_frames` is how far a note can get before this release no longer follows it.

    The releases of one note can share a `sweep` from `make_sweep`. A release that `follows_held_note` is turned down
    for a note that is still softer than its sustain; any other, only for one that is softer than the release itself.
    """
    hop, step = hop_frames(note.rate), tail.rate / note.rate
    window = settings.window_frames(note.period_frames, note.rate)
    span = _search_span(note, int((tail.end_frame - start_frame) / step), window, step)
    release = tail.beside(note, start_frame, span + window + 2 * hop)
    if is_silent(release):
        remedy = "Check that its marker is where the sound is"
        raise NothingToAlignError("the release starts with silence", remedy, code="release-level")

    covered, wrap = _coverage(note, reach_frames)
    sweep = sweep or make_sweep(note, settings)
    sustain = sweep.energy[sweep.margin :][note.sustain_frame // hop : -(-note.frames // hop)]
    offsets, gains, correlations = search(sweep, release, -(-covered // hop), span, follows_held_note * sustain.min())
    scale = max(1, OFFSET_STEPS // math.ceil(span * step))
    hashed = tail.audio[:, start_frame - tail.first_frame :][:, : int((span + window) * step)]
    return Table(
        attack_rate=note.rate,
        release_rate=tail.rate,
        hop_frames=hop,
        covered_frames=covered,
        wrap_frames=wrap,
        marker_frame=tail.marker_frame,
        start_frame=start_frame,
        offset_scale=scale,
        fade_frames=settings.fade_frames(note.period_frames, note.rate, defined_fade_ms),
        window_frames=window,
        search_frames=span,
        lead_in_frames=int(settings.lead_in_s * tail.rate),
        hashed_frames=hashed.shape[1],
        period_frames=round(note.period_frames or 0.0, 3),
        attack_fingerprint=note.fingerprint,
        release_fingerprint=fingerprint(hashed),
        loops=note.loops,
        cells=pack_cells(offsets * step, gains, correlations, scale),
    )


def _search_span(note: Note, release_frames: int, window_frames: int, step: float) -> int:
    """A short release is searched only as far as it lasts, but over a whole period if it has one."""
    hop = hop_frames(note.rate)
    if release_frames <= 2 * hop:
        raise NothingToAlignError(
            "the release is too short to fade into", "Move its marker earlier", code="tiny-release"
        )
    least = min(release_frames - 1, int(note.period_frames or 0) + 2 * hop)
    usual = min(search_frames(note.period_frames, note.rate), int(OFFSET_STEPS / step))
    return min(usual, max(release_frames - window_frames, least))


def _coverage(note: Note, reach_frames: int | None) -> tuple[int, int]:
    """The positions that get cells, and the length by which later ones are folded back."""
    if reach_frames is None or reach_frames >= note.frames:
        return note.frames, note.frames - last_loop(note.loops)[0]
    period = note.period_frames or 1.0
    multiples = period * np.arange(1, max(2, int(0.05 * note.rate / period)))
    wrap = round(multiples[(abs(multiples - np.rint(multiples)) / multiples).argmin()])
    covered = min(max(reach_frames, wrap), note.frames)
    return covered, min(wrap, covered)
