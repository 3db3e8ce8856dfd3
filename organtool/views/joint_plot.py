"""The figure of one joint: the recording, the table, and one key-off."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from organtool.arrays import Floats
from organtool.choices import Engine
from organtool.correlator.curve import marker_correlation
from organtool.correlator.fits import Fits
from organtool.correlator.ncc import overlap_weights
from organtool.joint_audio import JointAudio
from organtool.measures.fit import table_fit
from organtool.sounds import Note, Tail
from organtool.table import Table
from organtool.views.drawing import BLUE, GREEN, GREY, ORANGE, SKY, VERMILION, envelope, figure, label
from organtool.views.key_off_plot import draw_key_off

_LEGEND = {"loc": "upper right", "ncols": 4}


def write_plot(audio: JointAudio, table: Table, path: Path, position: int, engine: Engine = Engine.TABLE) -> None:
    note, tail = audio.note, audio.whole_tail
    channel = int(np.square(note.audio).sum(1).argmax())
    correlation = marker_correlation(note, tail, table, table.start_frame)
    with figure(path, 12, 13) as drawn:
        grid = drawn.add_gridspec(5, 6, left=0.065, right=0.975, top=0.925, bottom=0.045, hspace=0.55, wspace=0.75)
        pitch = f"{note.rate / note.period_frames:.1f} Hz" if note.period_frames else "no clear pitch"
        fade_ms, mismatch_db = 1000 * table.fade_frames / note.rate, table_fit(table, audio.judged_span).mean_db
        facts = f"{pitch}, fade {fade_ms:.0f} ms, mean mismatch {mismatch_db:.1f} dB (lower is better)"
        drawn.text(0.065, 0.977, label(audio.joint.label), size=13, weight="bold")
        drawn.text(0.065, 0.96, f"{facts}. Waveforms show channel {channel + 1}.", size=10)
        _draw_recording(drawn.add_subplot(grid[0, :4]), audio, tail, channel)
        _draw_window(drawn.add_subplot(grid[0, 4:]), note, tail, table, channel)
        _draw_correlation(drawn.add_subplot(grid[1, :4]), correlation, note.rate, position)
        _draw_choice(drawn.add_subplot(grid[1, 4:]), audio, table, position)
        _draw_cells([drawn.add_subplot(grid[2, at : at + 2]) for at in (0, 2, 4)], table)
        draw_key_off(drawn, grid, audio, table, position, channel, engine)


def _draw_recording(axes: Axes, audio: JointAudio, tail: Tail, channel: int) -> None:
    note = audio.note
    is_one_file = audio.release.file == audio.joint.attack.file
    marker_s = tail.marker_frame / tail.rate if is_one_file else note.frames / note.rate
    held = audio.attack_recording.read(0, max(note.frames, tail.marker_frame)) if is_one_file else note.audio
    release = tail.audio[channel % len(tail.audio), tail.marker_frame - tail.first_frame :]
    envelope(axes, held[channel], note.rate, 0, SKY)
    envelope(axes, release, tail.rate, marker_s, ORANGE, "release" if is_one_file else "release (separate file)")
    peak = max(float(abs(held[channel]).max()), float(abs(release).max()))
    for number, loop in enumerate(note.loops[:16]):
        height = -peak * (1.15 + 0.4 * number / len(note.loops[:16]))
        axes.plot(np.array(loop) / note.rate, [height] * 2, "|-", color=GREEN, label="" if number else "loops")
    axes.axvline(marker_s, color="black", label="marker")
    axes.set(
        title="The recording", xlabel="time (s)", ylabel="amplitude (full scale = 1)", ylim=(-1.6 * peak, 1.6 * peak)
    )
    axes.margins(x=0)
    axes.legend(**_LEGEND)


def _draw_window(axes: Axes, note: Note, tail: Tail, table: Table, channel: int) -> None:
    lead = round((table.marker_frame - table.start_frame) * note.rate / tail.rate)
    before = min(table.window_frames, int((table.start_frame - tail.first_frame) * note.rate / tail.rate))
    frames = before + max(table.search_frames, lead) + table.window_frames
    wave = tail.beside(note, table.start_frame - before * tail.rate / note.rate, frames)[channel]
    times_ms = 1000 * (np.arange(frames) - before - lead) / note.rate
    peak = float(abs(wave).max()) + 1e-9
    axes.axvspan(times_ms[before], times_ms[before + table.search_frames], color=SKY, alpha=0.2, lw=0, label="entries")
    axes.plot(times_ms, wave, color=ORANGE, linewidth=0.7)
    weights = overlap_weights(table.window_frames)
    axes.plot(times_ms[before:][: len(weights)], weights * peak, "--", color=BLUE, label="window")
    axes.axvline(0, color="black")
    axes.set(
        title="The release window",
        xlabel="time from the marker (ms)",
        ylabel="amplitude",
        ylim=(-1.1 * peak, 1.6 * peak),
    )
    axes.margins(x=0)
    axes.legend(**_LEGEND)


def _draw_correlation(axes: Axes, correlation: Floats, rate: int, position: int) -> None:
    envelope(axes, correlation, rate, 0, SKY)
    axes.axvline(position / rate, color=VERMILION, label="key-off shown below")
    axes.set(title="Correlation of the note with the release window", xlabel="position (s)", ylabel="correlation")
    axes.set(xlim=(0, len(correlation) / rate), ylim=(-1.05, 1.45), yticks=[-1, -0.5, 0, 0.5, 1])
    axes.legend(**_LEGEND)


def _draw_choice(axes: Axes, audio: JointAudio, table: Table, position: int) -> None:
    """The correlation on which the entry was chosen: of this key-off, with every offset."""
    note, entry = audio.note, table.lookup(audio.note.fold(np.array(position))).release_frame
    last = table.start_frame + table.search_frames * table.release_rate // table.attack_rate
    fits = Fits(note, audio.whole_tail, np.array([position]), table.window_frames, table.start_frame, last)
    is_shown, frame_ms = (fits.frames >= table.start_frame) & (fits.frames <= last), 1000 / table.release_rate
    axes.plot((fits.frames[is_shown] - table.marker_frame) * frame_ms, fits.values[0, is_shown], color=BLUE, lw=0.7)
    axes.plot(
        (entry - table.marker_frame) * frame_ms, fits.at(np.array([entry])), "o", color=GREEN, label="chosen entry"
    )
    axes.set(title="That key-off with every entry", xlabel="entry, from the marker (ms)", ylabel="correlation")
    axes.set(ylim=(-1.05, 1.45), yticks=[-1, -0.5, 0, 0.5, 1])
    axes.legend(**_LEGEND)


def _draw_cells(panels: list[Axes], table: Table) -> None:
    positions = np.arange(0, table.covered_frames, table.hop_frames)
    entry, times_s = table.lookup(positions), positions / table.attack_rate
    panels[0].plot(times_s, 1000 * entry.offset / table.release_rate, ".", color=BLUE, ms=1.5, rasterized=True)
    panels[0].set(title="Table: offset", ylabel="from the marker (ms)")
    panels[1].plot(times_s, 20 * np.log10(np.maximum(entry.gain, 0.01)), color=BLUE)
    panels[1].set(title="Table: gain", ylabel="gain (dB)")
    panels[2].plot(times_s, entry.correlation, color=BLUE)
    panels[2].set(title="Table: correlation", ylabel="correlation", ylim=(min(0, entry.correlation.min()), 1.03))
    for axes in panels:
        axes.set(xlabel="position (s)", xlim=(0, table.covered_frames / table.attack_rate))
        axes.grid(color=GREY, alpha=0.15)
