"""Stream the rows of a Hauptwerk definition, keeping only the fields that alignment needs."""

import math
from collections import defaultdict
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from organtool import limits
from organtool.errors import InputError, damaged
from organtool.loader.files import File

_SAMPLE_ROW = {
    "b": "LayerID",
    "c": "SampleID",
    "d": "LoadSampleRange_StartPositionTypeCode",
    "e": "LoadSampleRange_StartPositionValue",
}
# Fields that only a custom organ has, always under their long names.
_CUSTOM_RANK = (
    "NumberOfPipes",
    "MIDINoteNumberOfFirstPipe",
    "IsPercussive",
    "Samples_InstallationPackageID",
    "Samples_MainSampleFileFolder",
    "Samples_RelSampleFileFolderIfRelSamplesStoredInSeparateFiles",
    "Samples_ShortNoteReleaseSampleFileFolderIfAny",
    "Samples_MaxNoteTimeMsForShortNoteReleaseSamplesIfAny",
    "Samples_MediumNoteReleaseSampleFileFolderIfAny",
    "Samples_MaxNoteTimeMsForMediumNoteReleaseSamplesIfAny",
    "Samples_MIDINoteNumIncrementFromPipesToSamples",
)
# Compact files name fields by letter. Rows are given with the long names.
_FIELDS = {
    "_General": {"": "Identification_Name", "name": "Name"},
    "RequiredInstallationPackage": {"a": "InstallationPackageID", "b": "Name"},
    "Rank": {"a": "RankID", "b": "Name", **{name: name for name in _CUSTOM_RANK}},
    "StopRank": {"d": "RankID", "p": "AlternateRankID"},
    "Sample": {"a": "SampleID", "b": "InstallationPackageID", "c": "SampleFilename"},
    "Pipe_SoundEngine01": {"a": "PipeID", "b": "RankID", "d": "NormalMIDINoteNumber"},
    "Pipe_SoundEngine01_Layer": {
        "a": "LayerID",
        "b": "PipeID",
        "c": "PipeLayerNumber",
        "h": "AmpLvl_LevelAdjustDecibels",
        "t": "PitchLvl_DetuningPercentSemitones",
    },
    "Pipe_SoundEngine01_AttackSample": {**_SAMPLE_ROW, "k": "LoopCrossfadeLengthInSrcSampleMs"},
    "Pipe_SoundEngine01_ReleaseSample": {
        **_SAMPLE_ROW,
        "n": "ReleaseCrossfadeLengthMs",
        "q": "ReleaseSelCriteria_LatestKeyReleaseTimeMs",
    },
}
_TYPES = {kind.lower(): kind for kind in _FIELDS}
_NAMES = {kind: {**fields, **{name.lower(): name for name in fields.values()}} for kind, fields in _FIELDS.items()}
_PIECE_BYTES = 1 << 16


class Row(dict[str, str]):
    __slots__ = ()

    def number(self, name: str) -> float | None:
        try:
            value = float(self.get(name, ""))
        except ValueError:
            return None
        return value if math.isfinite(value) and abs(value) < 1e15 else None

    def integer(self, name: str) -> int | None:
        value = self.number(name)
        return None if value is None else int(value)


class _Collector:
    def __init__(self) -> None:
        self.tables: dict[str, list[Row]] = defaultdict(list)
        self.depth = self.rows = 0
        self.kind: str | None = None
        self.row = Row()
        self.pieces: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        self.pieces = []
        if self.depth == 1 and tag.lower() != "hauptwerk":
            raise InputError("is XML, but not a Hauptwerk definition", "Give an .Organ_Hauptwerk_xml file")
        if self.depth == 2:
            kind = next((value for name, value in attributes.items() if name.lower() == "objecttype"), "")
            self.kind = _TYPES.get(kind.lower())
        elif self.depth > 4:
            limits.require_within(self.depth, limits.XML_DEPTH, "levels of XML")

    def data(self, text: str) -> None:
        self.pieces.append(text)

    def end(self, tag: str) -> None:
        if self.depth == 4 and self.kind and (name := _NAMES[self.kind].get(tag.lower())):
            self.row[name] = "".join(self.pieces).strip()
        elif self.depth == 3:
            self.rows += 1
            limits.require_within(self.rows, limits.XML_ROWS, "rows")
            if self.kind and self.row:
                self.tables[self.kind].append(self.row)
                self.row = Row()
        self.depth -= 1


def read_tables(file: File) -> dict[str, list[Row]]:
    collector = _Collector()
    parser = DefusedXMLParser(target=collector)
    with file.open() as (stream, size):
        limits.require_within(size, limits.XML_BYTES, "bytes")
        rows = row_bytes = 0
        try:
            while piece := stream.read(_PIECE_BYTES):
                parser.feed(piece)
                row_bytes = row_bytes + len(piece) if collector.rows == rows else 0
                rows = collector.rows
                limits.require_within(row_bytes, limits.XML_ROW_BYTES, "bytes in one row")
            parser.close()
        except DefusedXmlException:
            raise InputError("declares XML entities, which no real definition does", "Remove them") from None
        except ParseError as error:
            raise damaged(f"is not well-formed XML, from line {error.position[0]:,}") from None
        except (LookupError, ValueError):
            raise InputError("is XML in an encoding that cannot be read", "Save it as UTF-8") from None
    return collector.tables
