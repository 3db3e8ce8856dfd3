"""The user's choices and files survive other editors, other names, other servers and interruptions."""

import os
import re
import signal
from dataclasses import replace

import pytest
from helpers import RATE, odf, pipe, save, save_all, tree
from helpers import opened as opened_sample
from playing import PATIENCE_S, choose, expect, opened, playing, wait_for_panel, write_copy

LATE = pipe(marker_delay_s=0.01)
EDITED_ELSEWHERE = replace(LATE, marker_frame=LATE.marker_frame - 5)


def organ(folder):
    text = odf("Pipe001=one.wav", "Pipe002=two.wav", pipes=2)
    return save_all(folder, {"a.organ": text.encode(), "one.wav": LATE, "two.wav": LATE})


def accept(page, place, done):
    choose(page, place)
    page.click("#accept")
    expect(page.locator("#count")).to_contain_text(f"{done} of")


def changed_files(source, copy):
    before = tree(source)
    after = tree(copy)
    assert before.keys() <= after.keys()
    return sorted(str(name) for name in before if before[name] != after[name] and str(name).endswith(".wav"))


def test_a_choice_lapses_visibly_when_its_file_changes_and_the_copy_is_still_whole(browser, tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source) as server, opened(browser, server) as page:
        accept(page, "Flute, C2", done=1)
        accept(page, "Flute, C#2", done=2)
        save(source / "two.wav", EDITED_ELSEWHERE)
        expect(page.locator("#lapsed")).to_contain_text("two.wav has been changed in another program")
        expect(page.locator("#list li").first).to_contain_text("your choice lapsed")
        expect(page.locator("#decision")).to_have_text("Proposed")
        result = write_copy(page, tmp_path / "copy")
        expect(result).to_contain_text("Copied without your choices, which lapsed when the files changed: two.wav")
    assert changed_files(source, tmp_path / "copy") == ["one.wav"]


def test_a_copy_that_lacks_a_file_is_reported_as_failed(browser, tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source) as server, opened(browser, server) as page:
        accept(page, "Flute, C2", done=1)
        wait_for_panel(page)
        (source / "two.wav").unlink()
        result = write_copy(page, tmp_path / "copy")
        expect(result).to_contain_text("is not complete, as it lacks 1 file. two.wav")
        assert "Wrote" not in result.inner_text()


def test_a_changed_definition_is_opened_again(browser, tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source) as server, opened(browser, server) as page:
        accept(page, "Flute, C2", done=1)
        save(source / "a.organ", odf("Pipe001=one.wav", "Pipe002=two.wav", pipes=2, rank="Gedackt").encode())
        page.click("#open-again")
        expect(page.locator("#list")).to_contain_text("Gedackt")
        expect(page.locator("#count")).to_contain_text("1 of 2")


def test_choices_follow_a_set_that_is_opened_by_its_folder_and_then_renamed(browser, tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source / "a.organ") as server, opened(browser, server) as page:
        accept(page, "Flute, C2", done=1)
    with playing(tmp_path / "state", source) as server, opened(browser, server) as page:
        accept(page, "Flute, C#2", done=2)
    renamed = source.rename(tmp_path / "St Mary")
    (renamed / "a.organ").rename(renamed / "Mary.organ")
    with playing(tmp_path / "state", renamed) as server, opened(browser, server) as page:
        expect(page.locator("#count")).to_contain_text("2 of 2")
        write_copy(page, tmp_path / "copy")
    assert changed_files(renamed, tmp_path / "copy") == ["one.wav", "two.wav"]


def test_the_copy_has_the_choices_of_a_second_server(browser, tmp_path):
    source = organ(tmp_path / "set")
    with playing(tmp_path / "state", source) as first, opened(browser, first) as first_page:
        accept(first_page, "Flute, C2", done=1)
        with playing(tmp_path / "state", source) as second, opened(browser, second) as second_page:
            accept(second_page, "Flute, C#2", done=2)
        expect(first_page.locator("#count")).to_contain_text("2 of 2")
        write_copy(first_page, tmp_path / "copy")
    assert changed_files(source, tmp_path / "copy") == ["one.wav", "two.wav"]


@pytest.fixture(scope="module")
def long_job(tmp_path_factory):
    """A set that takes many seconds to accept."""
    names = [f"{number:03}.wav" for number in range(1, 181)]
    text = odf(*(f"Pipe{name[:3]}={name}" for name in names), pipes=len(names))
    folder = save_all(tmp_path_factory.mktemp("long"), {"a.organ": text.encode(), names[0]: LATE})
    for name in names[1:]:
        save(folder / name, (folder / names[0]).read_bytes())
    return folder


def start_accepting_all(page):
    """Returns once some are accepted, while the time left is shown."""
    page.click("#accept-all")
    expect(page.locator("#task")).to_contain_text("left")
    expect(page.locator("#count")).to_have_text(re.compile(r"^[1-9]\d* of 180"))


def test_accept_all_can_be_cancelled_and_keeps_what_it_has_done(browser, long_job, tmp_path):
    with playing(tmp_path, long_job, "-j", 2) as server, opened(browser, server) as page:
        start_accepting_all(page)
        page.click("#task-cancel")
        expect(page.locator("#task")).to_contain_text("What was accepted until then is kept")
        assert 0 < server.ask("sets/1/news/0")["decided"]["accepted"] < 180
        page.click("#undo")
        expect(page.locator("#undo")).to_be_disabled()
        assert not server.ask("sets/1/news/0")["decided"]


@pytest.mark.skipif(os.name == "nt", reason="signals a process group")
def test_ctrl_c_during_accept_all_keeps_what_it_has_done(browser, long_job, tmp_path):
    with playing(tmp_path, long_job, "-j", 2, start_new_session=True) as server:
        with opened(browser, server) as page:
            start_accepting_all(page)
            seen = int(page.inner_text("#count").split()[0])
        os.killpg(server.process.pid, signal.SIGINT)
        assert server.process.wait(PATIENCE_S) == 0
    with playing(tmp_path, long_job) as server:
        assert seen <= server.ask("sets/1/news/0")["decided"]["accepted"] < 180


def test_accept_all_leaves_a_doubtful_proposal_for_the_user(browser, tmp_path):
    raw = replace(pipe(hold_s=3), loops=(), marker_frame=None)
    whole = pipe(note=64, hold_s=3)
    cut_off = replace(whole, audio=whole.audio[: 2 * RATE], loops=(), marker_frame=None)
    source = save_all(tmp_path / "Flute", {"060-C.wav": raw, "064-E.wav": cut_off})
    with playing(tmp_path / "state", source) as server, opened(browser, server) as page:
        page.click("#accept-all")
        expect(page.locator("#task")).to_contain_text("organtool is unsure of 1 pipe")
        expect(page.locator("#list li").first).to_contain_text("please listen")
        choose(page, "Flute, E4")
        expect(page.locator("#release-lines")).to_contain_text("Please listen")
        page.click("#accept-doubtful")
        expect(page.locator("#count")).to_contain_text("2 of 2")
        write_copy(page, tmp_path / "copy")
    assert opened_sample((tmp_path / "copy/064-E.wav").read_bytes()).loops
