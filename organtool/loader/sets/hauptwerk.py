"""The pipes of a Hauptwerk definition. Each layer counts as a pipe, as releases follow only their own layer."""

from collections import Counter
from pathlib import PurePosixPath

from organtool import limits
from organtool.loader.files import File
from organtool.loader.model import NO_LIMIT_MS, Attack, Pipe, Place, Release, SampleSet, definition_notice
from organtool.loader.sets.hauptwerk_custom import MAIN_FOLDER, custom_pipes
from organtool.loader.sets.hauptwerk_packages import Packages
from organtool.loader.sets.hauptwerk_xml import Row, read_tables
from organtool.loader.stores import Store
from organtool.settings import LONGEST_FADE_S

_FROM_MARKER, _FROM_FRAME, _FROM_FILE_START = 1, 3, 4


def read_hauptwerk(file: File, store: Store, root: str = "") -> SampleSet:
    """`root` leads from the store's own root to the folder that holds the installation packages."""
    tables = read_tables(file)
    limits.require_within(len(tables["Pipe_SoundEngine01_Layer"]), limits.PIPES, "pipes")
    samples = {row.integer("SampleID"): row for row in tables["Sample"]}
    names, packages = _rank_names(tables), Packages(store, root, tables["RequiredInstallationPackage"])
    layers = _layers(tables, names)
    warnings: Counter[tuple[str, str]] = Counter()

    for kind in ("attack", "release"):
        for row in tables[f"Pipe_SoundEngine01_{kind.title()}Sample"]:
            layer, sample = layers.get(row.integer("LayerID")), samples.get(row.integer("SampleID"))
            if layer is None or sample is None:
                warnings[f"{kind} rows name a layer or a sample that is not defined: ignored", "definition"] += 1
                continue
            pipe, tremulant = layer
            found = packages.find(sample.integer("InstallationPackageID"), sample.get("SampleFilename", ""))
            code = row.integer("LoadSampleRange_StartPositionTypeCode")
            value = max(row.integer("LoadSampleRange_StartPositionValue") or 0, 0)
            if kind == "attack":
                crossfade_ms = _length_ms(row, "LoopCrossfadeLengthInSrcSampleMs") or 0
                pipe.attacks.append(Attack(found, tremulant, (), crossfade_ms, value if code == _FROM_FRAME else 0))
            else:
                pipe.releases.append(_release(row, found, tremulant, code, value))
            if code not in (None, _FROM_MARKER, _FROM_FRAME, _FROM_FILE_START):
                start = "cue, or else its start" if kind == "release" else "start"
                warnings[
                    f"{kind} rows have start code {code}, and are read from the file's {start}", "not-understood"
                ] += 1

    general = next(iter(tables["_General"]), Row())
    name = general.get("Identification_Name") or general.get("Name") or PurePosixPath(file.name).stem
    pipes = [pipe for pipe, _ in layers.values() if pipe.attacks or pipe.releases]
    for row in tables["Rank"]:
        if row.get(MAIN_FOLDER):
            pipes += custom_pipes(row, names.get(row.integer("RankID"), f"Rank {row.integer('RankID')}"), packages)
            limits.require_within(len(pipes), limits.PIPES, "pipes")
    pairs = ((row.integer("RankID"), row.integer("AlternateRankID")) for row in tables["StopRank"])
    alternates = {names[plain]: names[other] for plain, other in pairs if plain in names and other in names}
    required = [store.find(packages.folder(number)) for number in packages.names]
    counted = [
        definition_notice(file, f"{count} {text}", code)
        for (text, code), count in warnings.most_common(limits.WARNINGS)
    ]
    return SampleSet(name, "Hauptwerk", pipes, file, required, tremulant_ranks=alternates, notices=counted)


def _rank_names(tables: dict[str, list[Row]]) -> dict[int | None, str]:
    uses = Counter(row.get("Name") for row in tables["Rank"])
    return {
        row.integer("RankID"): name if uses[name] == 1 else f"{name} (rank {row.integer('RankID')})"
        for row in tables["Rank"]
        if (name := row.get("Name"))
    }


def _layers(tables: dict[str, list[Row]], names: dict[int | None, str]) -> dict[int | None, tuple[Pipe, bool | None]]:
    """Each layer's pipe, still without samples, and its tremulant tag."""
    tags: dict[int | None, bool] = {}
    for row in tables["StopRank"]:
        if alternate := row.integer("AlternateRankID"):
            tags[row.integer("RankID")], tags[alternate] = False, True
    pipe_rows = {row.integer("PipeID"): row for row in tables["Pipe_SoundEngine01"]}
    layers = {}
    for layer in tables["Pipe_SoundEngine01_Layer"]:
        row = pipe_rows.get(layer.integer("PipeID"), Row())
        rank_id, key, number = (
            row.integer("RankID"),
            row.integer("NormalMIDINoteNumber"),
            layer.integer("PipeLayerNumber"),
        )
        rank = names.get(rank_id, f"Rank {rank_id}") + (f" (layer {number})" if number and number > 1 else "")
        gain_db = min(max(layer.number("AmpLvl_LevelAdjustDecibels") or 0, -120), 40)
        cents = min(max(layer.number("PitchLvl_DetuningPercentSemitones") or 0, -2400), 2400)
        place = Place(rank, 60 if key is None else key if 0 <= key < 256 else None)
        layers[layer.integer("LayerID")] = (
            Pipe(place, [], [], tuning_cents=cents, gain=10 ** (gain_db / 20), cents=cents),
            tags.get(rank_id),
        )
    return layers


def _length_ms(row: Row, name: str) -> float | None:
    length_ms = row.number(name)
    return length_ms if length_ms and 0 < length_ms <= 1000 * LONGEST_FADE_S else None


def _release(row: Row, file: File, tremulant: bool | None, code: int | None, value: int) -> Release:
    hold_ms = row.integer("ReleaseSelCriteria_LatestKeyReleaseTimeMs")
    return Release(
        file,
        tremulant,
        max_hold_ms=hold_ms if hold_ms is not None and 0 <= hold_ms < NO_LIMIT_MS else None,
        marker_frame={_FROM_FILE_START: 0, _FROM_FRAME: value}.get(code or _FROM_MARKER),
        marker_number=value if value and code in (None, _FROM_MARKER) else None,
        is_start_unsure=code not in (None, _FROM_MARKER, _FROM_FRAME, _FROM_FILE_START),
        is_defined=True,
        fade_ms=_length_ms(row, "ReleaseCrossfadeLengthMs"),
    )
