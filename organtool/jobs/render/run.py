"""Play a song on some ranks of a set, into WAV files."""

import tempfile
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from organtool import limits
from organtool.arrays import Audio
from organtool.batch.parallel import Progress
from organtool.batch.plan import Plan, Source, make_plan
from organtool.choices import Curve, Playback, choice
from organtool.errors import InputError, NothingToAlignError, OrgantoolError, Problem, UsageError
from organtool.exporter.preview import require_replaceable, shared_gain, write_blocks
from organtool.jobs.render.stored_tables import StoredTables
from organtool.loader.audio.formats import open_recording
from organtool.loader.files import PathLike, loose_file
from organtool.loader.midi import read_song
from organtool.output import unwritable
from organtool.player.voice import Voice
from organtool.sampler.keyboards import Score, drawn_ranks, fitted, score_of
from organtool.sampler.sampler import Sampler, Strike, fitting_attacks, joints_by_attack
from organtool.settings import Settings
from organtool.song import passage

ALL = "all"
_BLOCK_FRAMES = 1 << 16
_MIXERS = 2  # fixed, so that the sum is the same on every machine

Sounding = tuple[int, Voice, float]  # its first frame in the output, and its level


@dataclass(frozen=True)
class RenderOptions:
    song: Path | None = None
    ranks: Sequence[str] = ()
    engine: str = Playback.TABLE
    settings: Settings = field(default_factory=Settings)
    tables: Path | None = None
    curve: Curve = Curve.RAISED_COSINE
    channels: Sequence[int] = ()
    is_tremulant: bool = False
    rate: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.tables and self.settings != Settings():
            raise UsageError("tables that exist cannot take new settings", "Leave out --window, --fade and --lead-in")
        if self.rate is not None and not limits.LOWEST_RATE <= self.rate <= limits.HIGHEST_RATE:
            raise UsageError(
                f"a rate of {self.rate} is out of range", f"Give {limits.LOWEST_RATE} to {limits.HIGHEST_RATE}"
            )
        if not all(1 <= channel <= 16 for channel in self.channels) or (self.channels and not self.song):
            raise UsageError("a channel goes with a song", "Give a MIDI file, and channels from 1 to 16")

    def paths(self, out: Path) -> dict[Playback, Path]:
        if out.suffix.lower() != ".wav":
            raise UsageError("has the wrong ending", "End it in .wav", str(out))
        if self.engine == ALL:
            return {way: out.with_name(f"{out.stem}.{way}{out.suffix}") for way in Playback}
        return {choice(Playback, self.engine): out}


@dataclass(frozen=True)
class Rendered:
    paths: dict[Playback, Path]
    ranks: list[str]
    rate: int
    frames: int
    gain: float
    score: Score
    problems: list[Problem]

    def document(self) -> dict[str, Any]:
        return {
            "files": {way.value: str(path) for way, path in self.paths.items()},
            "ranks": self.ranks,
            "rate": self.rate,
            "frames": self.frames,
            "gain": self.gain,
            "notes": len(self.score.strikes),
            "missing_keys": self.score.missing,
            "failed": list(map(str, self.problems)),
        }


def render(
    source: PathLike,
    out: PathLike,
    song: PathLike | None = None,
    *,
    ranks: Sequence[str] = (),
    engine: str = "table",
    window: float | None = None,
    fade: float | None = None,
    lead_in: float = 0.0,
    tables: PathLike | None = None,
    curve: str = "raised-cosine",
    channels: Sequence[int] = (),
    tremulant: bool = False,
    rate: int | None = None,
    seed: int = 0,
    definition: str | None = None,
    use_definition: bool = True,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Play a MIDI file, or a built-in passage, into the WAV file `out`. Returns what `organtool render --json` prints.

    A damaged pipe raises nothing: it stays silent, and is listed under "failed".

    Parameters
    ----------
    ranks : list of patterns
        The ranks that are drawn. By default the first.
    engine : "table", "grandorgue", "unaligned" or "all"
        How keys are released. "all" writes three files, each with its engine's name before the ending.
    tables : path, optional
        The folder of an earlier `align_set`, whose tables are then played.
    channels : list of int
        Only these MIDI channels, counted from 1.
    """
    wanted = Source.of(source, ranks, (), definition, use_definition)
    song_path, tables_path = (None if one is None else Path(one) for one in (song, tables))
    settings, shape = Settings(window, fade, lead_in), choice(Curve, curve)
    options = RenderOptions(
        song_path, wanted.ranks, engine, settings, tables_path, shape, channels, tremulant, rate, seed
    )
    return run_render(
        make_plan(Source.of(source, (), (), definition, use_definition)), Path(out), options, progress
    ).document()


def run_render(plan: Plan, out: Path, options: RenderOptions, progress: Progress | None = None) -> Rendered:
    paths = options.paths(out)
    for path in paths.values():
        require_replaceable(path)
    ranks = drawn_ranks(plan.sample_set, options.ranks, options.is_tremulant)
    presses = read_song(loose_file(options.song), options.channels) if options.song else fitted(passage(), ranks)
    played = score_of(presses, ranks, 1, borrows=not options.song).strikes
    if not played:
        compass = ", ".join(f"{name} has keys {min(keys)} to {max(keys)}" for name, keys in list(ranks.items())[:4])
        raise NothingToAlignError(
            "no key of the song has a pipe", f"Draw another rank: {compass}", str(options.song or "")
        )
    rate, channels = _output_form(played, options.is_tremulant)
    score = score_of(presses, ranks, rate := options.rate or rate, borrows=not options.song)
    table_of = StoredTables(options.tables) if options.tables else lambda audio: audio.table(options.settings)
    sampler = Sampler(
        joints_by_attack(plan.every_joint),
        options.settings,
        table_of,
        rate,
        options.curve,
        options.is_tremulant,
        options.seed,
    )

    problems: dict[Problem, None] = {}
    with ExitStack() as stack:
        # The peak is known only at the end, so the sound waits on disk for its gain.
        frames, peak = 0, 0.0
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            spools = [stack.enter_context(tempfile.TemporaryFile(dir=out.parent)) for _ in paths]
            for blocks in _blocks(sampler, score.strikes, list(paths), channels, problems, progress):
                frames, peak = (
                    frames + blocks[0].shape[1],
                    max(peak, *(float(abs(one).max(initial=0)) for one in blocks)),
                )
                for spool, block in zip(spools, blocks, strict=True):
                    spool.write(block.tobytes())
            for spool in spools:
                spool.seek(0)
        except OSError as error:
            raise unwritable(out, error) from None
        if not peak and problems:
            problem = next(iter(problems))
            raise InputError(problem.cause, problem.remedy, problem.file, problem.code)
        for spool, path in zip(spools, paths.values(), strict=True):
            write_blocks(path, _replayed(spool, channels, shared_gain(peak)), rate, channels, frames)
    return Rendered(paths, list(ranks), rate, frames, shared_gain(peak), score, list(problems))


def _output_form(strikes: list[Strike], is_tremulant: bool) -> tuple[int, int]:
    """The rate that most of the played pipes have, and the most channels."""
    rates, channels = Counter[int](), 1
    for file in dict.fromkeys(one.file for strike in strikes for one in fitting_attacks(strike.pipe, is_tremulant)[:1]):
        with suppress(OrgantoolError):  # it is reported when it is played
            recording = open_recording(file.name, file.mapped())
            rates[recording.rate] += 1
            channels = max(channels, recording.channels)
    return max(rates, key=lambda rate: (rates[rate], rate), default=44_100), channels


def _blocks(
    sampler: Sampler,
    strikes: list[Strike],
    ways: list[Playback],
    channels: int,
    problems: dict[Problem, None],
    progress: Progress | None,
) -> Iterator[list[Audio]]:
    """One block for each way. A sample stays in memory from its first note to its last."""
    waiting, first, end = deque(strikes), 0, 0
    last_use = {attack: strike.on_frame for strike in strikes for attack in strike.pipe.attacks}
    sounding: list[list[Sounding]] = [[] for _ in ways]
    total = strikes[-1].on_frame // _BLOCK_FRAMES + 1
    with ThreadPoolExecutor(_MIXERS) as mixers:
        while waiting or first < end:
            while waiting and waiting[0].on_frame < first + _BLOCK_FRAMES:
                strike = waiting.popleft()
                try:
                    started = [sampler.voices(strike, way) for way in ways]
                except OrgantoolError as error:
                    problems[Problem.of(error)] = None
                    continue
                for voices, new in zip(sounding, started, strict=True):
                    voices += [(at, voice, strike.pipe.gain) for at, voice in new]
                    end = max([end, *(at + voice.frames for at, voice in new)])
            sampler.loaded = {
                known: one for known, one in sampler.loaded.items() if last_use[known[0]] >= first + _BLOCK_FRAMES
            }
            frames = _BLOCK_FRAMES if waiting else max(min(_BLOCK_FRAMES, end - first), 0)
            parts = [
                [mixers.submit(_mixed, voices[at::_MIXERS], first, (channels, frames)) for at in range(_MIXERS)]
                for voices in sounding
            ]
            yield [np.sum([part.result() for part in row], 0) for row in parts]
            first += _BLOCK_FRAMES
            sounding = [[one for one in voices if one[0] + one[1].frames > first] for voices in sounding]
            if progress:
                progress(min(first // _BLOCK_FRAMES, total), total)


def _mixed(voices: list[Sounding], first: int, shape: tuple[int, int]) -> Audio:
    block = np.zeros(shape, np.float32)
    for at, voice, level in voices:
        voice.add_to(block, first - at, level)
    return block


def _replayed(spool: IO[bytes], channels: int, gain: float) -> Iterator[Audio]:
    while data := spool.read(4 * channels * _BLOCK_FRAMES):
        yield np.frombuffer(data, np.float32).reshape(channels, -1) * np.float32(gain)
