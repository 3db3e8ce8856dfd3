"""A set without a definition is read by the names of its folders and files, and by their sound."""

import posixpath
import unicodedata
from dataclasses import replace

import numpy as np
import pytest
from helpers import aligned, odf, pipe, save, save_all, tone
from hypothesis import given
from hypothesis import strategies as st

import organtool
from organtool.batch.naming import name_outputs
from organtool.loader.files import File
from organtool.loader.joints import find_joints
from organtool.loader.model import Attack, Joint, SampleSet
from organtool.loader.names import key_of
from organtool.loader.sets.folders import read_folders
from organtool.loader.sets.source import open_source
from organtool.synth.wav import split


def pairs(*names):
    """Read these paths as a set. Returns the rank, label, hold limit and tag of each joint with a separate release."""
    joints = find_joints(SampleSet("set", "folder", read_folders([File(name) for name in names], "set")))
    return {
        (joint.places[0].rank, joint.label, joint.release.max_hold_ms, joint.attack.tremulant)
        for joint in joints
        if joint.release and not joint.release.embedded
    }


def test_release_folders_with_hold_limits():
    assert pairs("F/036-C.wav", "F/rel00150/036-c.wv", "F/Rel99999/036.wav", "F/rel00150/037.wav") == {
        ("F", "F/036-C.wav + F/rel00150/036-c.wv", 150, None),
        ("F", "F/036-C.wav + F/Rel99999/036.wav", None, None),
    }


def test_numbered_folders_are_an_order_unless_they_are_times():
    assert pairs("A0/036.wav", "AT0/036.wav", "R1/036.wav", "R00140/036.wav") == {
        ("set", f"{attack}/036.wav + {release}/036.wav", hold_ms, attack == "AT0")
        for attack in ("A0", "AT0")
        for release, hold_ms in (("R1", None), ("R00140", 140))
    }


def test_tremulant_folders_keep_to_their_own_releases():
    assert pairs("F/036.wav", "F/S/036.wav", "F/trem/036.wav", "F/trem/rel00200/036.wav") == {
        ("F", "F/036.wav + F/S/036.wav", None, False),
        ("F", "F/trem/036.wav + F/trem/rel00200/036.wav", 200, True),
    }


@pytest.mark.parametrize("beside", ["Flute/036.wav", "036.wav"])
def test_a_rank_whose_name_holds_rel_is_a_rank(beside):
    assert pairs(beside, "Barrel organ/036.wav", "Barrel organ/rel/036.wav") == {
        ("Barrel organ", "Barrel organ/036.wav + Barrel organ/rel/036.wav", None, None)
    }


def test_split_files_give_the_entries_of_the_original(tmp_path):
    sample = pipe()
    attack, release = split(sample)
    rows = aligned(
        save_all(tmp_path / "set", {"a/060.wav": sample, "b/060.wav": attack, "b/rel/060.wav": release}), tmp_path
    )
    whole, parted = (organtool.read_table(tmp_path / row["table"]) for row in rows)
    assert np.array_equal(whole.cells, parted.cells)


def test_a_folder_says_how_it_was_read(tmp_path):
    save_all(tmp_path, {"a.wav": tone(), "b.wav": tone(), "one.organ": odf("Pipe001=a.wav").encode()})
    assert open_source(tmp_path).notes[0].startswith("Using one.organ")
    assert len(open_source(tmp_path, use_definition=False).pipes) == 2
    save(tmp_path / "two.organ", odf("Pipe001=b.wav").encode())
    with pytest.raises(organtool.UsageError, match=r"2 definitions.*--definition: one\.organ, two\.organ"):
        open_source(tmp_path)
    assert open_source(tmp_path, definition="TWO.organ").pipes[0].attacks[0].file.name == "b.wav"


def test_litter_and_our_own_previews_are_not_samples(tmp_path):
    save_all(tmp_path, {"a.wav": tone(), "._a.wav": b"x", "__MACOSX/a.wav": b"x", "notes.txt": b"x"})
    for _ in range(2):
        assert [row["attack"] for row in aligned(tmp_path, tmp_path / "out", previews=True)] == ["a.wav"]


# Parts of paths that clash, or are forbidden, on some disk.
PARTS = st.sampled_from(
    ["..", "a", "A", "a.wav", "A.wv", "a~2.wav", "a.otab", "C:", "NUL", "é", "e\u0301", "x. ", "index.json", "\udcff"]
)


@given(st.lists(st.lists(PARTS | st.text(max_size=3), min_size=1, max_size=3).map("/".join), max_size=12))
def test_output_names_are_safe_and_unique_on_any_disk(names):
    joints = [Joint(Attack(File(name)), None) for name in names]
    name_outputs(joints)
    paths = [unicodedata.normalize("NFD", f"{joint.stem}.otab").lower() for joint in joints] + ["index.json"]
    assert len(set(paths)) == len(paths)
    for path in paths:
        assert not any(other.startswith(f"{path}/") for other in paths)
        for part in path.split("/"):
            assert part.strip(". ") == part != ""
            assert part.split(".")[0] != "nul"
            assert not set(part) & set('<>:"\\|?*\0\udcff')


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("036-C.wav", 36),
        ("061-c#_050.wav", 61),
        ("36-C_050.wav", 36),
        ("37.wav", 37),
        ("Ped16_038.wav", 38),
        ("01_060-C.wav", 60),
        ("16 Bourdon C.wav", None),
        ("2024.wav", None),
    ],
)
def test_keys_in_file_names(name, key):
    assert key_of(name) == key


def test_releases_in_subfolders_or_named_so():
    assert {label for _, label, _, _ in pairs("F/060.wav", "F/Release/short/060.wav", "F/x.wav", "F/x_rel.wav")} == {
        "F/060.wav + F/Release/short/060.wav",
        "F/x.wav + F/x_rel.wav",
    }


def test_absurdly_deep_folders_are_just_folders():
    assert len(read_folders([File("a0/" * 1200 + "036.wav")], "set")) == 1


def test_a_fixed_definition_does_not_hide_its_original(tmp_path):
    text = odf("Pipe001=a.wav").encode()
    save_all(tmp_path, {"a.wav": tone(), "a.organ": text, "a-fixed.organ": text})
    assert open_source(tmp_path).definition.name == "a.organ"


def joints_of(folder):
    """Align a folder. Returns the attack, release and hold limit of each joint that got a table."""
    return {
        (row["attack"], row["release"], row["max_hold_ms"]) for row in aligned(folder, folder / "out") if row["table"]
    }


@pytest.mark.parametrize(
    ("looped", "short", "hold_ms"),
    [
        ("A/lang", "A/kurz", None),
        ("A/lang/haupt", "A/kurz/haupt", None),
        ("A", "A/wybrzmienie 250", 250),
        ("", "fin", None),
    ],
)
def test_release_folders_are_known_by_their_sound(looped, short, hold_ms, tmp_path):
    whole = pipe()
    other = pipe(note=72)
    decay = np.exp(-np.arange(len(whole.audio)) / 9000)
    struck = replace(whole, audio=whole.audio * decay[:, None], loops=(), marker_frame=None)
    attack = posixpath.join(looped, "060.wav")
    release = f"{short}/060.wav"
    files = {attack: whole, release: split(whole)[1], "A/Harp/060.wav": struck, "A/Other/060.wav": split(other)[1]}
    assert joints_of(save_all(tmp_path, files)) == {(attack, attack, None), (attack, release, hold_ms)}


@pytest.mark.parametrize(
    ("names", "note", "key"),
    [
        (["Flute/C#4.wav"], 61, 61),
        (["Flute/Db3.wav"], 61, 61),
        (["Flute/07_Flute_C#5_rr1.wav"], 61, 61),
        (["Octave 4/c#4.wav"], 73, 61),
        (["Bourdon 16'/BourdonC#3.wav"], 49, 61),
    ],
)
def test_the_sound_decides_the_octave_of_a_note_name(names, note, key, tmp_path):
    save_all(tmp_path, dict.fromkeys(names, pipe(note=note)))
    assert [row["key"] for row in aligned(tmp_path, tmp_path / "out")] == [key]


def test_stops_that_share_a_folder_become_ranks(tmp_path):
    files = {"1_Oboe_C4.wav": pipe(), "2_Flute_C4.wav": split(pipe())[0], "3_Flute_Rel_C4.wav": split(pipe())[1]}
    rows = aligned(save_all(tmp_path, files), tmp_path / "out")
    assert [(row["rank"], row["key"], row["release"]) for row in rows] == [
        ("Oboe", 60, "1_Oboe_C4.wav"),
        ("Flute", 60, "3_Flute_Rel_C4.wav"),
    ]


@pytest.mark.parametrize(
    ("plain", "twin"),
    [
        ("Flute_8", "Flute_8_trem"),
        ("Flute 4", "Flute 4 trem"),
        ("Flute 8'", "flute 8 (tremulant)"),
        ("Flute", "FluteTrem"),
        ("Flute8", "Flute8TREM"),
        ("Flute 8", "Trem. Flute 8"),
        ("Flöte 8", "Flöte 8 mit Tremulant"),
        ("Flute_NoTrem", "Flute_Trem"),
        ("Swell/Flute", "Swell tremolo/Flute"),
        ("Flute", "Tremulant/Flute"),
    ],
)
def test_a_tremulant_folder_beside_its_rank_belongs_to_it(plain, twin):
    names = [f"{folder}/{name}" for folder in (plain, twin) for name in ("036.wav", "rel00150/036.wav")]
    assert pairs("demo.wav", *names) == {
        (plain, f"{plain}/036.wav + {plain}/rel00150/036.wav", 150, False),
        (plain, f"{twin}/036.wav + {twin}/rel00150/036.wav", 150, True),
    }


def test_tremulant_files_that_say_so_in_their_names_join_the_plain_pipe():
    (only,) = read_folders([File("Flute/Flute_C3.wav"), File("Flute_trem/Flute_trem_C3.wav")], "set")
    assert [attack.tremulant for attack in only.attacks] == [False, True]


@pytest.mark.parametrize("other", ["Flute_4_trem", "Flute_8 extreme", "Flute_8_notrem"])
def test_a_folder_without_a_plain_twin_is_a_rank(other):
    pipes = read_folders([File("Flute_8/036.wav"), File(f"{other}/036.wav")], "set")
    assert [found.place.rank for found in pipes] == ["Flute_8", other]


def sample_names(folder, *names):
    """Make files of these names, and return those that are read as samples."""
    sample_set = open_source(save_all(folder, dict.fromkeys(names, b"audio")))
    return {file.name for found in sample_set.pipes for file in found.files}


@pytest.mark.parametrize("rank", [["F/036-C.wav", "F/037-C#.wav"], ["F/036-C.ogg", "F/037-C#.mp3"]])
@pytest.mark.parametrize(
    "demos",
    [
        ["demo.mp3", "F/Toccata in D.ogg", "F/Psalm 042.mp3", "Prelude No. 100.mp3"],
        ["F/Demo 1.mp3", "F/Demo 2.mp3", "F/Demo 3.mp3", "BWV 040.mp3", "BWV 041.mp3"],
        ["Demos/01.mp3", "Demos/02.mp3", "Demos/03.mp3", "Demos/Bach 1.mp3", "Demos/Bach 2.mp3", "Demos/Bach 3.mp3"],
    ],
)
def test_demo_tracks_are_no_samples(rank, demos, tmp_path):
    assert sample_names(tmp_path, *rank, *demos) == set(rank)
    assert min(demos) in open_source(tmp_path).notes[-1]


def test_lossy_samples_are_told_from_copies_and_long_pieces(tmp_path):
    samples = {
        "F/036-C.wav",
        "F/037-C#.mp3",
        "G/Oboe_C3.opus",
        "G/Oboe_Db3.opus",
        "H/x_1.wav",
        "H/x_2.ogg",
        "H/x_3.ogg",
    }
    save_all(tmp_path, {f"Psalm {number}.mp3": bytes(3_000_000) for number in range(3)})
    assert sample_names(tmp_path, *samples, "F/036-C.mp3") == samples


def test_a_lone_lossy_file_is_a_sample_unless_there_is_a_definition(tmp_path):
    assert sample_names(tmp_path, "take.mp3") == {"take.mp3"}
    save(tmp_path / "organ/a.organ", odf("Pipe001=a.wav").encode())
    assert sample_names(tmp_path, "organ/a.wav", "060-C.mp3") == {"a.wav"}
