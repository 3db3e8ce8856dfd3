"""Every pipe of a marked copy loads in GrandOrgue, even one that needs no marks, or else the user is told."""

import numpy as np
from helpers import needs, opened, packed, pipe, riff, run, save_all, tree
from loader.audio.test_audio_files import encoded

import organtool
from organtool.loader.audio.strict import read_strictly
from organtool.synth.wav import marker_chunks, split

NOTE = pipe(hold_s=2.5, release_s=1.0)


def test_files_that_need_no_marks_are_converted_too(tmp_path):
    _, release = split(NOTE)
    files = {
        "060.wav": riff(encoded(NOTE.audio, "PCM_24", "WAVEX")[12:], marker_chunks(NOTE)),
        "rel/060.flac": encoded(release.audio, "PCM_16", "FLAC"),
    }
    rows = organtool.mark_set(save_all(tmp_path / "set", files), tmp_path / "out")["files"]
    assert [(row["converted"], row["grandorgue_refuses"]) for row in rows] == [(True, None)] * 2
    copy = tree(tmp_path / "out")
    assert sorted(copy) == ["060.wav", "rel/060.wav"]
    for original, name in zip(files.values(), sorted(copy), strict=True):
        assert read_strictly(memoryview(copy[name])).refusal is None
        assert np.array_equal(opened(copy[name]).read(), opened(original).read())


def test_what_cannot_load_is_told_once_for_each_kind(tmp_path):
    wide = encoded(NOTE.audio, "PCM_32")
    files = {"060.wav": wide, "061.wav": wide, "062.wav": encoded(np.tile(NOTE.audio, 2), "PCM_16")}
    printed = " ".join(run("mark", save_all(tmp_path / "set", files), "--dry-run").stdout.split())
    assert "GrandOrgue will not load 060.wav and 1 more: it has 32-bit integers." in printed
    assert "GrandOrgue will not load 062.wav: it has 4 channels." in printed


@needs("wavpack")
def test_wavpack_that_is_unpacked_is_named_as_wav(tmp_path):
    wide = encoded(np.rint(NOTE.audio * 2**23) / 2**23, "PCM_32")
    organtool.mark_set(save_all(tmp_path / "set", {"060.wv": packed(tmp_path, wide)}), tmp_path / "out")
    assert opened(tree(tmp_path / "out")["060.wav"]).format == "WAV"
