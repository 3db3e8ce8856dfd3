"""The panels that show one key-off, without the table and with it: the waveform, the partials and the click."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.ticker import MaxNLocator, NullLocator

from organtool.choices import Engine, Playback
from organtool.joint_audio import JointAudio
from organtool.measures.click import Click, isolate_click
from organtool.measures.hearing import window_frames
from organtool.measures.partials import Partials, measure_partials
from organtool.player.crossfade import KeyOff, render
from organtool.sounds import Note, Tail
from organtool.table import Table
from organtool.views.drawing import BLUE, GREY, ORANGE, SKY, VERMILION

_LOWEST_DB = -60
_AUDIBLE_DB = -40


def draw_key_off(
    drawn: Figure, grid: GridSpec, audio: JointAudio, table: Table, position: int, channel: int, engine: Engine
) -> None:
    note, tail = audio.note, audio.whole_tail
    name, other = (
        ("GrandOrgue", Playback.GRANDORGUE) if engine is Engine.GRANDORGUE else ("Unaligned", Playback.UNALIGNED)
    )
    ways = {name: audio.key_off(other, table, position), "Table": audio.key_off(Playback.TABLE, table, position)}
    left = drawn.add_subplot(grid[3, :3])
    panels = left, drawn.add_subplot(grid[3, 3:], sharey=left)
    for axes, (name, key_off), colour in zip(panels, ways.items(), (VERMILION, BLUE), strict=True):
        _draw_fade(axes, note, tail, key_off, channel, colour)
        axes.set_title(
            f"{name}, key-off at {position / note.rate:.3f} s: dip {audio.ear.hear(key_off).dip_percent:.1f} %"
        )

    row = grid[4, :].subgridspec(1, 8, width_ratios=[10, 3, 10, 3.4, 9, 0.8, 9.5, 1], wspace=0)
    partials = [measure_partials(note, tail, key_off, table.window_frames) for key_off in ways.values()]
    _draw_partials(drawn.add_subplot(row[0]), drawn.add_subplot(row[2]), next(iter(ways)), *partials)
    pictures = drawn.add_subplot(row[4]), drawn.add_subplot(row[6])
    for axes, (name, key_off) in zip(pictures, ways.items(), strict=True):
        mesh = _draw_click(axes, isolate_click(note, tail, key_off))
        axes.set_title(f"{name}: click {audio.ear.hear(key_off).click_percent:.1f} %")
    pictures[0].set_ylabel("frequency (Hz)")
    pictures[1].tick_params(labelleft=False)
    drawn.colorbar(mesh, ax=pictures[1], label="new over own energy (dB)", fraction=0.06)


def _draw_fade(axes: Axes, note: Note, tail: Tail, key_off: KeyOff, channel: int, colour: str) -> None:
    before = min(key_off.fade_frames, 2 * window_frames(note))
    after = key_off.fade_frames + before
    times_ms = 1000 * np.arange(-before, after) / note.rate
    held = note.held(int(key_off.position) - before, int(key_off.position) + after)
    axes.axvspan(0, 1000 * key_off.fade_frames / note.rate, color=GREY, alpha=0.12, lw=0, label="fade")
    axes.plot(times_ms, held[channel], color=GREY, alpha=0.45, linewidth=0.7, label="if held on")
    axes.plot(times_ms, render(note, tail, key_off, before, after)[channel], color=colour, label="as played")
    axes.set(xlabel="time from key-off (ms)", ylabel="amplitude")
    axes.margins(x=0, y=0.25)
    axes.legend(loc="upper right", ncols=3)


def _draw_partials(
    levels: Axes, phases: Axes, other: str, unaligned: Partials | None, aligned: Partials | None
) -> None:
    levels.set(title="Partials: level", xlabel="harmonic", ylabel="level (dB)")
    phases.set(title="Partials: phase difference", xlabel="harmonic", ylabel="degrees")
    if unaligned is None or aligned is None:
        levels.text(0.5, 0.5, "no clear pitch", ha="center", transform=levels.transAxes)
        return
    numbers = np.arange(1, len(aligned.held_db) + 1)
    for shift, heights, colour, name in (
        (-0.2, aligned.held_db, SKY, "note"),
        (0.2, aligned.release_db, ORANGE, "release"),
    ):
        levels.bar(numbers + shift, np.maximum(heights - _LOWEST_DB, 0), 0.4, _LOWEST_DB, color=colour, label=name)
    levels.set_ylim(_LOWEST_DB, 18)
    phases.axhspan(90, 185, color=VERMILION, alpha=0.08, lw=0)
    phases.text(0.98, 0.42, "cancels", color=VERMILION, ha="right", size=8, transform=phases.transAxes)
    strong = aligned.held_db > _AUDIBLE_DB
    phases.plot(numbers[strong], abs(unaligned.phase_degrees)[strong], "x", color=VERMILION, label=other)
    phases.plot(numbers[strong], abs(aligned.phase_degrees)[strong], "o", color=BLUE, ms=4, label="Table")
    phases.set(ylim=(-8, 240), yticks=[0, 90, 180])
    for axes in (levels, phases):
        axes.set_xlim(0.3, len(numbers) + 0.7)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.legend(loc="upper right", ncols=2, columnspacing=0.8, handletextpad=0.3)


def _draw_click(axes: Axes, click: Click) -> QuadMesh:
    edges_hz = np.maximum(click.band_edges_hz, click.band_edges_hz[1] / 2)
    mesh = axes.pcolormesh(
        1000 * click.block_edges_s[2:-2], edges_hz, click.picture_db[2:-2].T, cmap="OrRd", vmin=-15, vmax=15
    )
    axes.set(xlabel="time from key-off (ms)", yscale="log")
    ticks = [hz for hz in (10, 100, 1000, 10000) if edges_hz[0] <= hz <= edges_hz[-1]]
    axes.set_yticks(ticks, [str(hz) for hz in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    return mesh
