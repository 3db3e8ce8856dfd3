"""Mutated files give a result or one of our own errors."""

import gzip
import io
import random
import zipfile
from collections import Counter

import pytest
import soundfile
from helpers import FIXTURES, needs, odf, package, packed, save, tone
from loader.audio.test_audio_files import ODD, aiff
from loader.sets.test_definitions import hauptwerk_xml

import organtool
from organtool.batch.plan import Source, make_plan
from organtool.synth.wav import marker_chunks, wav_bytes

SMALL = tone(frames=4000, marker=2200, loop=(500, 1999))
DEFINITION = odf(
    "Pipe001=a.wav\nPipe001LoopCount=1\nPipe001Loop001Start=5\nPipe001Loop001End=900\nPipe001CuePoint=2000",
    "Pipe001ReleaseCount=1\nPipe001Release001=..\\r.wav\nPipe001Release001MaxKeyPressTime=150\nPipe002=REF:1:1:1",
    "[Manual001]\nNumberOfStops=1\nStop001=1\n[Stop001]\nNumberOfRanks=1\nRank001=1",
    pipes=2,
).encode()
# Values that tend to break a binary field or a line of text.
VALUES = [
    b"\0\0\0\0",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\1\0",
    b"-1",
    b"99999999999",
    b"=",
    b"\n",
    b"null",
    b"1e999",
]


def mutants(data, count):
    """Yield `count` seeded copies of a file, each changed in a few places, and a tenth of them cut short."""
    chance = random.Random(len(data))
    for _ in range(count):
        changed = bytearray(data)
        for _ in range(chance.randint(1, 3)):
            # Structure lies near the ends of most files.
            near_start = chance.randrange(120)
            near_end = -chance.randrange(160)
            anywhere = chance.randrange(len(data))
            offset = chance.choice([near_start, near_end, anywhere]) % len(data)
            value = chance.choice([*VALUES, chance.randbytes(1), chance.randbytes(1), b""])
            # Most changes overwrite, and the rest shift all that follows.
            replaced_bytes = chance.choice([len(value), len(value), 1])
            changed[offset : offset + replaced_bytes] = value
        yield bytes(changed[: chance.randrange(len(data))] if chance.random() < 0.1 else changed)


def assert_only_our_errors(data, path, use, count=250):
    """Save each mutant at `path` and `use` it. Some must be refused, and none with an error that is not ours."""
    outcomes = Counter()
    for mutant in mutants(data, count):
        try:
            use(save(path, mutant))
            outcomes["read"] += 1
        except organtool.OrgantoolError:
            outcomes["refused"] += 1
    assert outcomes["refused"] > 0


def flac():
    """Make the small sample as FLAC, with its markers in an application block after the first metadata block."""
    stream = io.BytesIO()
    soundfile.write(stream, SMALL.audio, SMALL.rate, format="FLAC")
    data = stream.getvalue()
    body = b"riff" + marker_chunks(SMALL)
    application_block = b"\2" + len(body).to_bytes(3, "big") + body
    first_block_stop = 42
    return data[:first_block_stop] + application_block + data[first_block_stop:]


@pytest.mark.parametrize(
    "data",
    [wav_bytes(SMALL), wav_bytes(SMALL, "FLOAT"), wav_bytes(SMALL, "PCM_24"), ODD["loop as a region"], aiff(), flac()],
    ids=["wav", "float", "24-bit", "regions", "aiff", "flac"],
)
def test_audio(data, tmp_path):
    assert organtool.align_sample(save(tmp_path / "a", data)).lookup(1000).correlation > 0.9
    assert_only_our_errors(data, tmp_path / "a", organtool.align_sample)


@needs("wavpack")
def test_wavpack(tmp_path):
    assert_only_our_errors(packed(tmp_path, SMALL, "--blocksize=1000"), tmp_path / "a", organtool.align_sample)


@pytest.mark.parametrize(
    "data",
    [DEFINITION, DEFINITION.decode().encode("utf-16"), gzip.compress(DEFINITION, mtime=0), hauptwerk_xml()],
    ids=["ini", "utf-16", "gzip", "xml"],
)
def test_definitions(data, tmp_path):
    assert_only_our_errors(data, tmp_path / "a.organ", lambda path: make_plan(Source(path)), 400)


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_packages(compression, tmp_path):
    def read_all(path):
        return [joint.attack.file.read() for joint in make_plan(Source(path)).joints]

    files = {"organindex.ini": "[Organ001]\nFilename=a.organ", "a.organ": DEFINITION, "a.wav": b"RIFF"}
    data = package(tmp_path / "a.orgue", files, compression).read_bytes()
    assert_only_our_errors(data, tmp_path / "a.orgue", read_all, 400)


@pytest.mark.parametrize("suffix", [".otab", ".otab.json", ".otab.csv"])
def test_tables(suffix, tmp_path):
    data = (FIXTURES / f"format-1/small{suffix}").read_bytes()
    assert_only_our_errors(data, tmp_path / "a", lambda path: organtool.read_table(path).lookup([0, 500, 1e9]), 600)
