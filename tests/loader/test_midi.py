import struct

import pytest
from helpers import save
from loader.test_fuzz import assert_only_our_errors

import organtool
from organtool.loader.files import loose_file
from organtool.loader.midi import read_song


def song(*tracks, kind=1, division=100):
    bodies = (bytes.fromhex(track + "00ff2f00") for track in tracks)
    return struct.pack(">4sIHHh", b"MThd", 6, kind, len(tracks), division) + b"".join(
        struct.pack(">4sI", b"MTrk", len(body)) + body for body in bodies
    )


def presses(tmp_path, data, channels=()):
    return [
        tuple(round(value, 6) for value in press)
        for press in read_song(loose_file(save(tmp_path / "a.mid", data)), channels)
    ]


TEMPOS = "00ff51030f4240" + "64ff510307a120"  # a second a beat, and after one beat half that
NOTES = "32903c40" + "643c00" + "003e50" + "64803e00"  # with running status, and a note-on that is an off


def test_tempo_changes_running_status_and_silent_note_ons(tmp_path):
    assert presses(tmp_path, song(TEMPOS, NOTES)) == [(60, 0.5, 1.25, 64), (62, 1.25, 1.75, 80)]
    assert presses(tmp_path, song(NOTES, kind=0))[0] == (60, 0.25, 0.75, 64)
    assert presses(tmp_path, song(NOTES, division=-25 * 256 + 4))[0] == (60, 0.5, 1.5, 64)


def test_one_key_on_two_channels_and_struck_again(tmp_path):
    data = song("00903c40" + "64803c00", "32913c40" + "64813c00")
    assert presses(tmp_path, data) == [(60, 0, 0.75, 64)]
    assert presses(tmp_path, data, [2]) == [(60, 0.25, 0.75, 64)]
    assert presses(tmp_path, song("00903c40" + "643c40" + "003c00" + "643c00")) == [(60, 0, 0.5, 64), (60, 0.5, 1, 64)]
    assert presses(tmp_path, song("00903c40" + "003e40" + "64b07b00" + "00904040" + "64ff0100")) == [
        (60, 0, 0.5, 64),
        (62, 0, 0.5, 64),
        (64, 0.5, 1, 64),
    ]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"RIFF", "not a MIDI file"),
        (song(NOTES)[:-7], "damaged"),
        (song(NOTES, kind=2), "format 0 or 1"),
        (song(TEMPOS), "has no note"),
        (song("00903c40" + "ffffff7f3c00"), "hours, past the limit of 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_song_is_refused(data, cause, tmp_path):
    with pytest.raises(organtool.InputError, match=cause):
        presses(tmp_path, data)


def test_mutated_songs(tmp_path):
    assert_only_our_errors(song(TEMPOS, NOTES * 8), tmp_path / "a.mid", lambda path: read_song(loose_file(path)), 400)
