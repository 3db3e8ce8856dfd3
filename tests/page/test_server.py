"""The page's server, without a browser."""

import http.client
import os
import signal
import socket
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from helpers import joint_audio, odf, pipe, run, save, save_all, tree
from playing import PATIENCE_S, playing

import organtool
from organtool.page.wording import without_commands
from organtool.synth.wav import split

LATE = pipe(marker_delay_s=0.01)


def organ(folder):
    text = odf("Pipe001=late.wav", "Pipe002=good.wav", pipes=2)
    return save_all(folder, {"a.organ": text.encode(), "late.wav": LATE, "good.wav": pipe(), "private.txt": b"x"})


@pytest.fixture(scope="module")
def served_folder(tmp_path_factory):
    return organ(tmp_path_factory.mktemp("served"))


@pytest.fixture(scope="module")
def shared_server(served_folder, tmp_path_factory):
    """One server for the tests that change nothing."""
    with playing(tmp_path_factory.mktemp("state"), served_folder) as server:
        yield server


def status(server, path, method="GET", body=None, **headers):
    """The HTTP status of a request. In `path`, {} stands for the secret between its two slashes."""
    with closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        connection.request(method, path.format(urlsplit(server.address).path), body, headers)
        return connection.getresponse().status


@pytest.mark.parametrize(
    "path", ["/", "/overview", "/wrong/overview", "/static/main.js", "/%C3%A9/", "/sets/1/sounds/0"]
)
def test_every_request_needs_the_secret(path, shared_server):
    assert status(shared_server, path) == 403


@pytest.mark.parametrize(
    "headers",
    [{"Host": "example.test"}, {"Host": "127.0.0.1:1"}, {"Origin": "http://example.test"}, {"Origin": "null"}],
)
def test_a_foreign_host_or_origin_is_refused(headers, shared_server):
    assert status(shared_server, "{}overview") == 200
    assert status(shared_server, "{}overview", **headers) == 403
    assert status(shared_server, "{}sets/1/undo", "POST", **headers) == 403


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's list of sockets")
def test_it_listens_on_loopback_only(shared_server):
    listening = "0A"
    loopback = "0100007F"
    port = f"{shared_server.port:04X}"
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    addresses = [address for _, address, _, state, *_ in rows if state == listening]
    assert [address for address in addresses if address.endswith(f":{port}")] == [f"{loopback}:{port}"]


@pytest.mark.parametrize(
    "path",
    ["sets/1/sounds/2", "sets/1/sounds/-1", "sets/1/sounds/late.wav", "sets/1/pipes/2/now", "static/..%2Fserver.py"],
)
def test_audio_is_given_only_by_id(path, shared_server):
    [attack] = shared_server.ask("sets/1/pipes/1/now")["attacks"]
    assert status(shared_server, f"{{}}sets/1/sounds/{attack['soundId']}") == 200
    assert status(shared_server, "{}" + path) == 404


@pytest.mark.parametrize("body", ["[]", "{", '{"path": 3}'])
def test_a_malformed_request_is_refused(body, shared_server):
    assert status(shared_server, "{}folder", "POST", body, **{"Content-Type": "application/json"}) == 400


def test_the_chooser_lists_and_opens_only_folders_and_sources(shared_server, served_folder):
    entries = shared_server.ask("folder", {"path": str(served_folder)})["entries"]
    assert [entry["name"] for entry in entries] == ["a.organ"]
    for action in ("folder", "open"):
        answer = shared_server.ask(action, {"path": str(served_folder / "private.txt")})
        assert "no folder, definition" in answer["error"]


def test_a_tab_that_shows_another_set_is_told_to_reload(shared_server):
    assert "Reload" in shared_server.ask("sets/2/undo", {})["error"]


@pytest.mark.parametrize(
    ("asked", "words"), [({"markerFrame": 10}, "cannot go there"), ({"fadeMs": 900}, "out of range")]
)
def test_a_change_that_the_engine_would_not_take_is_refused(asked, words, shared_server):
    assert words in shared_server.ask("sets/1/pipes/0/now/edit", {"release": 0} | asked)["error"]
    assert not shared_server.finished()["decided"]


def test_accepting_all_writes_what_fix_writes_and_nothing_else(tmp_path):
    source = organ(tmp_path / "set")
    before = tree(source)
    with playing(tmp_path / "state", source, cwd=tmp_path) as server:
        server.ask("sets/1/accept-all", {})
        server.finished()
        server.ask("sets/1/copy", {"path": str(source / "inside")})
        assert "inside the set" in server.finished()["task"]["error"]
        server.ask("sets/1/copy", {"path": "copy"})
        server.finished()
    assert tree(source) == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["copy", "set", "state"]
    assert len(tree(tmp_path / "state")) == 1
    organtool.fix_set(source, tmp_path / "fixed")
    assert tree(tmp_path / "copy") == tree(tmp_path / "fixed") != before


def test_a_rejection_outlasts_accept_all_and_undo_outlasts_a_restart(tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source) as server:
        server.ask("sets/1/pipes/0/reject", {})
        server.ask("sets/1/accept-all", {})
        assert server.finished()["decided"]["rejected"] == 1
        server.ask("sets/1/pipes/0/now/edit", {"release": 0, "markerFrame": LATE.marker_frame - 2000})
    with playing(tmp_path / "state", source) as server:
        [attack] = server.ask("sets/1/pipes/0/changed")["attacks"]
        assert attack["endings"][0]["markerFrame"] == LATE.marker_frame - 2000
        server.ask("sets/1/undo", {})
        assert server.ask("sets/1/pipes/0/changed/details")["state"] == "rejected"


def test_marking_reaches_a_raw_pipe_that_shares_a_file_with_a_marked_one(tmp_path):
    lines = [
        f"Pipe00{number}={name}\nPipe00{number}ReleaseCount=1\nPipe00{number}Release001=end.wav"
        for number, name in ((1, "a.wav"), (2, "raw.wav"))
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
        server.ask("sets/1/pipes/0/accept", {})
    save(source / "late.wav", replace(LATE, marker_frame=LATE.marker_frame - 5))
    with playing(tmp_path / "state", source) as server:
        assert not server.finished()["decided"]


def test_a_marker_set_by_hand_reaches_the_copy_of_a_bare_folder(tmp_path):
    source = save_all(tmp_path / "Flute", {"060.wav": LATE})
    with playing(tmp_path / "state", source, "--engine", "table", "-j", 1) as server:
        assert "Only a GrandOrgue" in server.ask("sets/1/pipes/0/now/edit", {"release": 0, "fadeMs": 30})["error"]
        server.ask("sets/1/pipes/0/now/edit", {"release": 0, "markerFrame": LATE.marker_frame - 3000})
        server.ask("sets/1/copy", {"path": str(tmp_path / "copy")})
        server.finished()
    assert joint_audio(tmp_path / "copy/060.wav").tail.marker_frame == LATE.marker_frame - 3000


@pytest.mark.skipif(os.name == "nt", reason="signals a process group")
def test_ctrl_c_stops_it_cleanly_while_it_works(tmp_path):
    source = save_all(tmp_path / "Flute", {f"{key:03}.wav": LATE for key in range(36, 97)})
    with playing(tmp_path / "state", source, start_new_session=True) as server:
        server.ask("sets/1/accept-all", {})
        os.killpg(server.process.pid, signal.SIGINT)
        assert server.process.wait(PATIENCE_S) == 0
        assert "Stopped" in server.process.stdout.read()


@pytest.mark.skipif(os.name == "nt", reason="ignores a POSIX signal")
def test_a_failing_test_in_a_background_job_still_stops_its_server(tmp_path):
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with pytest.raises(RuntimeError, match="a failure"), playing(tmp_path) as server:
            server.ask("overview")
            raise RuntimeError("a failure")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert server.process.returncode == 0


def test_a_taken_port_and_a_missing_set_get_messages(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is taken" in run("play", "--no-browser", "--port", taken.getsockname()[1], code=2).stderr
    assert "does not exist" in run("play", tmp_path / "none", "--no-browser", code=2).stderr


@pytest.mark.parametrize(
    ("message", "on_the_page"),
    [
        ("a.wav: it keeps its noise; --noise FILE gives it", "a.wav: it keeps its noise"),
        ("It is late. Run 'organtool fix' with the same --engine. Then listen.", "It is late. Then listen."),
        ("my--file.wav: is missing. Restore it.", "my--file.wav: is missing. Restore it."),
    ],
)
def test_advice_that_needs_a_terminal_is_left_out(message, on_the_page):
    assert without_commands(message) == on_the_page
