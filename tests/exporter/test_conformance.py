"""Each reader that `organtool header` prints passes the kit, as does the library."""

import json
import shutil
import subprocess

import numpy as np
import pytest
import xxhash
from helpers import FIXTURES, ROOT, opened, residual_db, run

import organtool
from organtool.choices import Curve
from organtool.resample import read_between
from organtool.sounds import looped_note

KIT = FIXTURES / "conformance"
ANSWERS = json.loads((KIT / "kit.json").read_bytes())
CASES = pytest.mark.parametrize("case", ANSWERS["cases"], ids=lambda case: case["table"])
# The reader's file, the harness, how to build it and how to run it.
LANGUAGES = {
    "c": ("organtool.h", "harness.c", ["cc", "-std=c99", "harness.c", "-o", "harness"], ["./harness"]),
    "rust": ("organtool.rs", "harness.rs", ["rustc", "--edition=2021", "-Dwarnings", "harness.rs"], ["./harness"]),
    "js": ("organtool.mjs", "harness.mjs", ["node", "--check", "harness.mjs"], ["node", "harness.mjs"]),
}


@pytest.fixture(scope="module", params=LANGUAGES)
def ask(request, tmp_path_factory):
    reader, harness, build, start = LANGUAGES[request.param]
    if not shutil.which(build[0]) or subprocess.run([build[0], "--version"], capture_output=True).returncode:
        pytest.skip(f"{build[0]} is not installed")
    folder = shutil.copytree(KIT, tmp_path_factory.mktemp(request.param) / "kit")
    (folder / reader).write_text(run("header", "--language", request.param).stdout)
    shutil.copy(ROOT / "tests/exporter/kit" / harness, folder)
    subprocess.run(build, cwd=folder, check=True)

    def answers(*commands, audio=None):
        if audio is not None:
            audio.T.astype(np.float32).tofile(folder / "audio.raw")
        text = "".join(" ".join(map(str, command)) + "\n" for command in commands)
        program = [str(folder / start[0]) if start[0].startswith(".") else start[0], *start[1:]]
        printed = subprocess.run(program, input=text.encode(), cwd=folder, capture_output=True, check=True).stdout
        return [
            [int(word) if word.isdigit() else float(word) for word in line.split()]
            for line in printed.decode().splitlines()
        ]

    return answers


def recordings(case):
    return (opened((KIT / case[side]).read_bytes()) for side in ("attack", "release"))


@CASES
def test_loops_and_fingerprints(ask, case):
    ((code, of_attack, of_release, loop_end, start, frames, *loops),) = ask(("open", case["table"], 0))
    assert (code, loops) == (0, np.ravel(case["loops"]).tolist())
    assert [f"{of_attack:016x}", f"{of_release:016x}"] == [case["attack_fingerprint"], case["release_fingerprint"]]
    attack, release = recordings(case)
    assert ask(("hash", "audio.raw", 2), audio=attack.read(0, loop_end + 1)) == [[of_attack]]
    assert ask(("hash", "audio.raw", 2), audio=release.read(start, start + frames)) == [[of_release]]


@pytest.mark.parametrize("shape", [(1, 0), (1, 1), (1, 7), (3, 3), (2, 8), (1, 19)])
def test_fingerprints_of_every_length(ask, shape):
    audio = np.random.RandomState(0).randn(*shape).astype("<f4")
    assert ask(("hash", "audio.raw", shape[0]), audio=audio) == [[xxhash.xxh64_intdigest(audio.tobytes())]]


@CASES
def test_lookups(ask, case):
    _, *rows = ask(("open", case["table"], 0), *(("lookup", "-", row["position"]) for row in case["lookups"]))
    expected = [
        [row[name] for name in ("release_frame", "gain", "fade_frames", "correlation")] for row in case["lookups"]
    ]
    assert abs(np.subtract(rows, expected)).max() < 1e-5
    entry = organtool.read_table(KIT / case["table"]).lookup([row["position"] for row in case["lookups"]])
    assert abs(np.transpose([entry.release_frame, *entry[2:]]) - expected).max() < 1e-5


@CASES
def test_key_offs(ask, case):
    attack, release = recordings(case)
    note = looped_note(attack.read(), attack.rate, attack.loops)
    for key_off in case["key_offs"]:
        position, expected = key_off["position"], opened((KIT / key_off["audio"]).read_bytes()).read()
        fades = [("fade", list(Curve).index(key_off["curve"]), elapsed) for elapsed in range(1000)]
        _, entry, *gains = ask(("open", case["table"], 0), ("lookup", "-", position), *fades)
        assert max(abs(np.subtract(gains[int(elapsed)], both)).max() for elapsed, *both in key_off["gains"]) < 1e-5
        sides = (
            note.held(position, position + 1000),
            read_between(release.read(), entry[0], 1000, release.rate / attack.rate),
        )
        assert (
            residual_db(sum(side * gain for side, gain in zip(sides, np.transpose(gains), strict=True)), expected) < -60
        )


def test_damaged_tables_are_refused(ask):
    assert ask(*(("open", row["table"], 0) for row in ANSWERS["refused"])) == [
        [row["code"]] for row in ANSWERS["refused"]
    ]
    for row in ANSWERS["refused"]:
        with pytest.raises(organtool.InputError):
            organtool.read_table(KIT / row["table"])


def test_the_kit_holds_what_it_says():
    two, led, held, other = (organtool.read_table(KIT / case["table"]) for case in ANSWERS["cases"])
    assert (len(two.loops), led.start_frame < led.marker_frame) == (2, True)
    assert (held.covered_frames < two.loops[0][0], other.release_rate) == (True, 32_000)
