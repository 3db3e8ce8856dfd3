"""The pipes of a Hauptwerk definition. Each layer counts as a pipe, as releases follow only their own layer."""

from collections import Counter
from dataclasses import replace
from pathlib import PurePosixPath

from organtool import limits
from organtool.loader.files import File
from organtool.loader.model import NO_LIMIT_MS, Attack, Pipe, Place, Release, SampleSet, definition_notice
from organtool.loader.sets.hauptwerk_xml import Row, read_tables
from organtool.loader.stores import Store
from organtool.settings import LONGEST_FADE_S

PACKAGES = "OrganInstallationPackages"
_FROM_MARKER, _FROM_FILE_START = 1, 4


def read_hauptwerk(file: File, store: Store, root: str = "") -> SampleSet:
    """`root` leads from the store's own root to the folder that holds the installation packages."""
    tables = read_tables(file)
    limits.require_within(len(tables["Pipe_SoundEngine01_Layer"]), limits.PIPES, "pipes")
    samples = {row.integer("SampleID"): row for row in tables["Sample"]}
    layers = _layers(tables)
    warnings: Counter[str] = Counter()

    for kind in ("Attack", "Release"):
        for row in tables[f"Pipe_SoundEngine01_{kind}Sample"]:
            layer, sample = layers.get(row.integer("LayerID")), samples.get(row.integer("SampleID"))
            if layer is None or sample is None:
                warnings[f"{kind.lower()} rows name a layer or a sample that is not defined: ignored"] += 1
                continue
            pipe, tremulant = layer
            path = f"{root}{PACKAGES}/{sample.integer('InstallationPackageID') or 0:06}/{sample.get('SampleFilename')}"
            found = store.find(path)
            if found.path:
                found = replace(found, remark="")  # Hauptwerk itself ignores letter case
            code = row.integer("LoadSampleRange_StartPositionTypeCode")
            if kind == "Attack":
                pipe.attacks.append(
                    Attack(found, tremulant, (), _length_ms(row, "LoopCrossfadeLengthInSrcSampleMs") or 0)
                )
            else:
                pipe.releases.append(_release(row, found, tremulant, code))
            if code not in (None, _FROM_MARKER, _FROM_FILE_START):
                start = "cue, or else its start" if kind == "Release" else "start"
                warnings[f"{kind.lower()} rows have the unknown start code {code}: read from the file's {start}"] += 1

    name = next((row["Identification_Name"] for row in tables["_General"]), "") or PurePosixPath(file.name).stem
    pipes = [pipe for pipe, _ in layers.values() if pipe.attacks or pipe.releases]
    required = (row.integer("InstallationPackageID") or 0 for row in tables["RequiredInstallationPackage"])
    packages = [store.find(f"{root}{PACKAGES}/{number:06}") for number in required]
    counted = [definition_notice(file, f"{count} {text}") for text, count in warnings.most_common(limits.WARNINGS)]
    return SampleSet(name, "Hauptwerk", pipes, file, packages, notices=counted)


def _layers(tables: dict[str, list[Row]]) -> dict[int | None, tuple[Pipe, bool | None]]:
    """Each layer's pipe, still without samples, and its tremulant tag."""
    uses = Counter(row.get("Name") for row in tables["Rank"])
    names = {
        row.integer("RankID"): name if uses[name] == 1 else f"{name} (rank {row.integer('RankID')})"
        for row in tables["Rank"]
        if (name := row.get("Name"))
    }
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
        place = Place(rank, 60 if key is None else key if 0 <= key < 256 else None)
        layers[layer.integer("LayerID")] = Pipe(place, [], []), tags.get(rank_id)
    return layers


def _length_ms(row: Row, name: str) -> float | None:
    length_ms = row.number(name)
    return length_ms if length_ms and 0 < length_ms <= 1000 * LONGEST_FADE_S else None


def _release(row: Row, file: File, tremulant: bool | None, start_code: int | None) -> Release:
    hold_ms = row.integer("ReleaseSelCriteria_LatestKeyReleaseTimeMs")
    return Release(
        file,
        tremulant,
        max_hold_ms=hold_ms if hold_ms is not None and 0 <= hold_ms < NO_LIMIT_MS else None,
        marker_frame=0 if start_code == _FROM_FILE_START else None,
        fade_ms=_length_ms(row, "ReleaseCrossfadeLengthMs"),
    )
