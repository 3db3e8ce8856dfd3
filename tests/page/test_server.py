import http.client
import os
import signal
import socket
import sys
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from helpers import joint_audio, odf, pipe, run, save, save_all, tree
from playing import playing

import organtool
from organtool.synth.wav import split

LATE = pipe(marker_delay_s=0.01)


def organ(folder):
    text = odf("Pipe001=late.wav", "Pipe002=good.wav", pipes=2)
    return save_all(folder, {"a.organ": text.encode(), "late.wav": LATE, "good.wav": pipe(), "private.txt": b"x"})


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with playing(folder / "state", organ(folder / "set")) as server:
        yield server, folder / "set"


def status(server, path, method="GET", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request(method, path.format(urlsplit(server.address).path), body, headers)
    return connection.getresponse().status


@pytest.mark.parametrize("path", ["/", "/desk", "/wrong/desk", "/static/main.js", "/%C3%A9/", "/sets/1/sounds/0"])
def test_every_request_needs_the_secret(path, served):
    assert status(served[0], path) == 403


@pytest.mark.parametrize(
    "headers",
    [{"Host": "example.test"}, {"Host": "127.0.0.1:1"}, {"Origin": "http://example.test"}, {"Origin": "null"}],
)
def test_a_foreign_host_or_origin_is_refused(headers, served):
    assert status(served[0], "{}desk") == 200
    assert status(served[0], "{}desk", **headers) == 403
    assert status(served[0], "{}sets/1/undo", "POST", **headers) == 403


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's list of sockets")
def test_it_listens_on_loopback_only(served):
    with Path("/proc/net/tcp").open() as table:
        bound = [
            row[1] for row in map(str.split, table) if row[3] == "0A" and row[1].endswith(f":{served[0].port:04X}")
        ]
    assert bound == [f"0100007F:{served[0].port:04X}"]


@pytest.mark.parametrize(
    "path",
    ["sets/1/sounds/2", "sets/1/sounds/-1", "sets/1/sounds/late.wav", "sets/1/pipes/2/now", "static/..%2Fserver.py"],
)
def test_audio_is_given_only_by_id(path, served):
    assert status(served[0], "{}sets/1/sounds/1") == 200
    assert status(served[0], "{}" + path) == 404


@pytest.mark.parametrize("body", ["[]", "{", '{"path": 3}'])
def test_a_malformed_request_is_refused(body, served):
    assert status(served[0], "{}folder", "POST", body, **{"Content-Type": "application/json"}) == 400


def test_the_chooser_lists_and_opens_only_folders_and_sources(served):
    server, source = served
    assert [one["name"] for one in server.ask("folder", {"path": str(source)})["entries"]] == ["a.organ"]
    for action in ("folder", "open"):
        assert "no folder, definition" in server.ask(action, {"path": str(source / "private.txt")})["error"]
    assert "Reload" in server.ask("sets/2/undo", {})["error"]


@pytest.mark.parametrize(("asked", "words"), [({"frame": 10}, "cannot go there"), ({"fadeMs": 900}, "out of range")])
def test_a_change_that_the_engine_would_not_take_is_refused(asked, words, served):
    assert words in served[0].ask("sets/1/pipes/0/now/set", {"release": 0} | asked)["error"]
    assert not served[0].finished()["decided"]


def test_accepting_all_writes_what_fix_writes_and_nothing_else(tmp_path):
    before = tree(source := organ(tmp_path / "set"))
    with playing(tmp_path / "state", source, cwd=tmp_path) as server:
        server.ask("sets/1/accept-all", {})
        server.finished()
        server.ask("sets/1/copy", {"path": str(source / "inside")})
        assert "inside the set" in server.finished()["task"]["error"]
        server.ask("sets/1/copy", {"path": "copy"})
        server.finished()
    assert tree(source) == before
    assert sorted(one.name for one in tmp_path.iterdir()) == ["copy", "set", "state"]
    assert len(tree(tmp_path / "state")) == 1
    organtool.fix_set(source, tmp_path / "fixed")
    assert tree(tmp_path / "copy") == tree(tmp_path / "fixed") != before


def test_a_rejection_outlasts_accept_all_and_undo_outlasts_a_restart(tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source) as server:
        server.ask("sets/1/pipes/0/decide", {"state": "rejected"})
        server.ask("sets/1/accept-all", {})
        assert server.finished()["decided"]["rejected"] == 1
        server.ask("sets/1/pipes/0/now/set", {"release": 0, "frame": LATE.marker_frame - 2000})
    with playing(tmp_path / "state", source) as server:
        assert server.ask("sets/1/pipes/0/changed")["attacks"][0]["endings"][0]["marker"] == LATE.marker_frame - 2000
        server.ask("sets/1/undo", {})
        assert server.ask("sets/1/pipes/0/changed/details")["state"] == "rejected"


def test_marking_reaches_a_raw_pipe_that_shares_a_file_with_a_marked_one(tmp_path):
    lines = [
        f"Pipe00{at}={name}\nPipe00{at}ReleaseCount=1\nPipe00{at}Release001=end.wav"
        for at, name in ((1, "a.wav"), (2, "raw.wav"))
    ]
    raw = replace(pipe(hold_s=3), loops=(), marker_frame=None)
    files = {"a.organ": odf(*lines, pipes=2).encode(), "a.wav": pipe(), "raw.wav": raw, "end.wav": split(pipe())[1]}
    with playing(tmp_path / "state", save_all(tmp_path / "set", files)) as server:
        server.ask("sets/1/accept-all", {"onlyUnmarked": True})
        server.finished()
        assert len(server.ask("sets/1/pipes/1/changed")["attacks"][0]["loops"]) == 3


def test_a_choice_does_not_apply_to_a_file_that_has_changed(tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source) as server:
        server.ask("sets/1/pipes/0/decide", {"state": "accepted"})
    save(source / "late.wav", replace(LATE, marker_frame=LATE.marker_frame - 5))
    with playing(tmp_path / "state", source) as server:
        assert not server.finished()["decided"]


def test_a_marker_set_by_hand_reaches_the_copy_of_a_bare_folder(tmp_path):
    source = save_all(tmp_path / "Flute", {"060.wav": LATE})
    with playing(tmp_path / "state", source, "--engine", "table", "-j", 1) as server:
        assert "only a GrandOrgue" in server.ask("sets/1/pipes/0/now/set", {"release": 0, "fadeMs": 30})["error"]
        server.ask("sets/1/pipes/0/now/set", {"release": 0, "frame": LATE.marker_frame - 3000})
        server.ask("sets/1/copy", {"path": str(tmp_path / "copy")})
        server.finished()
    assert joint_audio(tmp_path / "copy/060.wav").tail.marker_frame == LATE.marker_frame - 3000


@pytest.mark.skipif(os.name == "nt", reason="signals a process group")
def test_ctrl_c_stops_it_cleanly_while_it_works(tmp_path):
    source = save_all(tmp_path / "Flute", {f"{key:03}.wav": LATE for key in range(36, 97)})
    with playing(tmp_path / "state", source, start_new_session=True) as server:
        server.ask("sets/1/accept-all", {})
        os.killpg(server.process.pid, signal.SIGINT)
        assert server.process.wait(20) == 0
        assert "Stopped" in server.process.stdout.read()


def test_a_taken_port_and_a_missing_set_get_messages(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is taken" in run("play", "--no-browser", "--port", taken.getsockname()[1], code=2).stderr
    assert "does not exist" in run("play", tmp_path / "none", "--no-browser", code=2).stderr
