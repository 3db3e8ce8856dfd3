"""Choosing, dragging and blending loops in the page."""

import json
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from helpers import RATE, odf, opened, pipe, save_all, tone
from playing import drag, expect, expect_sound, playing, wait_for_loops, write_copy
from playing import opened as opened_page

PERIOD_FRAMES = 100
CLEAN_LOOP = (10_000, 49_999)


def long_tone(loop=CLEAN_LOOP):
    return tone(PERIOD_FRAMES, frames=110_000, marker=90_000, loop=loop)


@contextmanager
def editing(browser, folder, sample, *lines):
    source = save_all(folder / "set", {"a.organ": odf("Pipe001=a.wav", *lines).encode(), "a.wav": sample})
    with playing(folder / "state", source) as server, opened_page(browser, server) as page:
        wait_for_loops(page)
        yield page


def row(page, name):
    return page.locator("#loop-table tr", has_text=name)


def press(page, name, action):
    with page.expect_response(lambda response: response.request.method == "POST"):
        row(page, name).get_by_text(action, exact=True).click()
    wait_for_loops(page)


def copied(page, folder):
    expect(write_copy(page, folder / "copy")).to_contain_text("Wrote the copy")
    return opened((folder / "copy/a.wav").read_bytes())


def test_a_loop_is_heard_and_replaced_while_the_marker_is_left(browser, tmp_path):
    late = pipe(hold_s=3, marker_delay_s=0.01)
    with editing(browser, tmp_path, late) as page:
        assert page.locator("#loop-table .offered").count() >= 3
        expect(row(page, "Other 2")).to_contain_text("clean")
        row(page, "Other 2").get_by_text("Other 2").click()
        expect_sound(page, voices=1)
        times = row(page, "Other 2").locator("td").nth(1).inner_text()

        press(page, "Other 2", "Use instead")
        expect(row(page, "Loop 1")).to_contain_text(times)
        expect(row(page, "Original 1")).to_be_visible()
        expect(page.locator("#release-state")).to_have_text("a change is proposed")
        recording = copied(page, tmp_path)
    [(first, last)] = recording.loops
    assert times == f"{first / RATE:.2f} to {last / RATE:.2f} s"
    assert recording.marker_frame == late.marker_frame


def test_loops_are_added_and_removed(browser, tmp_path):
    sample = pipe(hold_s=3)
    with editing(browser, tmp_path, sample) as page:
        times = row(page, "Loop 1").locator("td").nth(1).inner_text()
        press(page, "Other 1", "Add")
        press(page, "Other 1", "Add")
        expect(row(page, "Loop 3")).to_be_visible()
        own = page.locator("#loop-table tr:not(.offered)", has_text=times)
        own.get_by_text("Remove").click()
        expect(row(page, "Original 1")).to_contain_text(times)
        loops = copied(page, tmp_path).loops
    assert len(loops) == 2
    assert sample.loops[0] not in loops


def test_a_dragged_end_snaps_to_a_whole_number_of_periods(browser, tmp_path):
    with editing(browser, tmp_path, long_tone()) as page:
        [lane] = json.loads(page.get_attribute("#waveform", "data-loops"))
        drag(page, "#waveform", (lane["lastX"], lane["y"]), 103)
        expect(page.locator("#loops-state")).to_have_text("✓ changed")
        [(first, last)] = copied(page, tmp_path).loops
    frames_per_pixel = (CLEAN_LOOP[1] - CLEAN_LOOP[0]) / (lane["lastX"] - lane["firstX"])
    assert first == CLEAN_LOOP[0]
    assert abs((last - CLEAN_LOOP[1]) / frames_per_pixel - 103) <= 12
    assert (last + 1 - first) % PERIOD_FRAMES == 0


def test_a_blend_takes_the_jump_out_of_a_seam(browser, tmp_path):
    clicking = long_tone(loop=(10_025, 49_999))
    with editing(browser, tmp_path, clicking) as page:
        # The proposal is another loop. The user keeps the maker's, and blends that.
        expect(row(page, "Original 1")).to_contain_text("clicks")
        page.click("#loops-reject")
        expect(row(page, "Loop 1")).to_contain_text("clicks")
        wait_for_loops(page)
        press(page, "Loop 1", "Blend")
        expect(row(page, "Loop 1")).to_contain_text("blended")
        recording = copied(page, tmp_path)

        [lane] = json.loads(page.get_attribute("#waveform", "data-loops"))
        drag(page, "#waveform", (lane["firstX"], lane["y"]), 50)
        expect(row(page, "Loop 1")).not_to_contain_text("0.23 to")
        expect(row(page, "Loop 1")).to_contain_text("blended")
    assert recording.loops == ((10_025, 49_999),)
    audio = recording.read()[0]
    usual_step = np.abs(np.diff(audio[20_000:21_000])).max()
    assert abs(audio[10_025] - audio[49_999]) <= usual_step < abs(clicking.audio[10_025, 0] - clicking.audio[49_999, 0])


def test_the_marker_is_accepted_while_the_proposed_loops_are_left(browser, tmp_path):
    late = pipe(hold_s=3, marker_delay_s=0.01)
    [(first, last)] = late.loops
    faulty = replace(late, loops=((first, last - 40),))
    with editing(browser, tmp_path, faulty) as page:
        expect(page.locator("#loops-state")).to_have_text("a change is proposed")
        page.click("#release-accept")
        expect(page.locator("#release-state")).to_have_text("✓ changed")
        expect(page.locator("#loops-state")).to_have_text("a change is proposed")
        recording = copied(page, tmp_path)
    assert recording.loops == faulty.loops
    assert recording.marker_frame < faulty.marker_frame


def test_loops_that_the_definition_sets_cannot_be_edited(browser, tmp_path):
    lines = ["Pipe001LoopCount=1", "Pipe001Loop001Start=20000", "Pipe001Loop001End=59999"]
    with editing(browser, tmp_path, long_tone(), *lines) as page:
        expect(page.locator("#loop-table")).to_contain_text("The organ definition sets these loops")
        assert not page.locator("#loop-table [data-action]").count()
