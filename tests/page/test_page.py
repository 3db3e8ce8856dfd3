"""The page in a browser."""

from dataclasses import replace

import pytest
import soundfile
from helpers import RATE, joint_audio, odf, pipe, residual_db, save_all, tone, tree
from playing import (
    PATIENCE_S,
    choose,
    drag,
    expect,
    expect_sound,
    expect_voices,
    marker_place,
    opened,
    passage_audio,
    playing,
    wait_for_panel,
    write_copy,
)

import organtool
from organtool.synth.wav import split

ENGINES = ["table", "grandorgue", "unaligned"]
MARKUP_NAME = '<img src=x onerror=alert(1)></script>$_{$ "&'
FAKE_MIDI_KEYBOARD = """window.input = { id: "1", name: "Test keys", open: async () => {} };
navigator.requestMIDIAccess = async () => ({ inputs: new Map([["1", window.input]]) });"""


def draw(page, rank):
    page.get_by_label(rank, exact=True).check()
    expect(page.locator("#loaded")).to_contain_text("ready")


def test_the_demo_is_played_by_keys_midi_and_mouse(browser, tmp_path):
    with playing(tmp_path / "state") as server, opened(browser, server) as page:
        page.add_init_script(FAKE_MIDI_KEYBOARD)
        page.get_by_text("Try the demo organ").click()
        # A rank is drawn already, and the very first click sounds, however short it is.
        page.click("#keyboard [data-key='60']", position={"x": 12, "y": 40})
        expect_sound(page, voices=1)
        expect_voices(page, 0)
        page.get_by_label("Flute 8", exact=True).uncheck()
        draw(page, "Trumpet 8")
        page.keyboard.down("a")
        page.keyboard.down("d")
        expect_sound(page, voices=2)
        page.keyboard.up("a")
        page.keyboard.up("d")
        expect_voices(page, 0)
        page.click("#midi")
        expect(page.locator("#midi-state")).to_have_text("MIDI: Test keys")
        page.evaluate("input.onmidimessage({ data: [0x93, 50, 90] })")
        expect_sound(page, voices=1)
        page.evaluate("input.onmidimessage({ data: [0x93, 50, 0] })")
        expect_voices(page, 0)
        page.hover("#keyboard [data-key='52']", position={"x": 12, "y": 40})
        page.mouse.down()
        expect_sound(page, voices=1)
        page.mouse.up()
        expect_voices(page, 0)


def test_the_demo_is_mended_and_after_a_restart_copied(browser, tmp_path):
    with playing(tmp_path / "state") as server, opened(browser, server) as page:
        page.get_by_text("Try the demo organ").click()
        choose(page, "Subbass 32, C2")
        expect(page.locator("#decision")).to_have_text("Proposed")
        proposed_ms = float(page.input_value("#marker"))
        page.click("#zoom-in")
        drag(page, "#waveform", marker_place(page), -30)
        expect(page.locator("#release-state")).to_have_text("✓ changed")
        wait_for_panel(page)
        assert proposed_ms - 40 < float(page.input_value("#marker")) < proposed_ms - 3
        page.click("#undo")
        expect(page.locator("#decision")).to_have_text("Proposed")
        wait_for_panel(page)
        assert float(page.input_value("#marker")) == proposed_ms
        page.click("#accept")
        expect(page.locator("#count")).to_contain_text("1 of 13")

    with playing(tmp_path / "state") as server, opened(browser, server) as page:
        page.get_by_text("Try the demo organ").click()
        expect(page.locator("#count")).to_contain_text("1 of 13")
        advice = f"In GrandOrgue, choose File > Open and then {tmp_path / 'copy/Demo organ.organ'}"
        expect(write_copy(page, tmp_path / "copy")).to_contain_text(advice)
    marker_frame = joint_audio(tmp_path / "copy/Subbass 32/036-C.wav").tail.marker_frame
    assert marker_frame == round(proposed_ms * RATE / 1000)


@pytest.fixture(scope="module")
def varied_set(tmp_path_factory):
    """A rank with retuned pipes, two rates, mono, two attacks, crossfaded loops and a release for short notes."""
    folder = tmp_path_factory.mktemp("varied")
    attack, release = split(pipe(note=64))
    mono = pipe(note=72, rate=48_000)
    files = {
        "a.wav": replace(pipe(), loops=((3000, 6000), (4000, 7500), (5000, 9000))),
        "b.wav": pipe(seed=5, marker_delay_s=0.01),
        "c.wav": attack,
        "c-end.wav": release,
        "c-short.wav": split(pipe(note=64, seed=7, rate=48_000))[1],
        "d.wav": replace(mono, audio=mono.audio[:, :1]),
    }
    lines = [f"Pipe{number:03}=b.wav\nPipe{number:03}PitchTuning={100 * (number - 25) + 7}" for number in range(13, 25)]
    lines += ["Pipe025=a.wav\nPipe025AttackCount=1\nPipe025Attack001=b.wav\nPipe025LoopCrossfadeLength=5"]
    for number in range(26, 31):
        keys = {"": "c.wav", "PitchTuning": 100 * (number - 29), "ReleaseCount": 2, "Release001": "c-end.wav"}
        keys |= {"Release002": "c-short.wav", "Release002MaxKeyPressTime": 100, "AmplitudeLevel": 70}
        lines += [f"Pipe{number:03}{name}={value}" for name, value in keys.items()]
    lines += [f"Pipe{number:03}=d.wav\nPipe{number:03}PitchTuning={100 * (number - 37)}" for number in range(31, 38)]
    lines += [f"Pipe{number:03}=DUMMY" for number in range(1, 13)]
    return save_all(folder / "set", files | {"a.organ": odf(*lines, pipes=37).encode()}) / "a.organ"


@pytest.fixture(scope="module")
def varied_server(varied_set, tmp_path_factory):
    with playing(tmp_path_factory.mktemp("state"), varied_set) as server:
        yield server


def assert_equals_render(page, way, source, engine, tmp_path, row=0, **options):
    """The page plays the passage in this way as `render` plays it on `source` for this engine."""
    gain = organtool.render(source, tmp_path / "a.wav", engine=engine, curve="matched", rate=RATE, **options)["gain"]
    expected = soundfile.read(tmp_path / "a.wav")[0] / gain
    assert residual_db(passage_audio(page, way, len(expected), row), expected) < -60


@pytest.mark.parametrize("engine", ENGINES)
def test_the_worklet_equals_render(engine, browser, varied_set, varied_server, tmp_path):
    with opened(browser, varied_server) as page:
        assert_equals_render(page, engine, varied_set, engine, tmp_path)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_worklet_equals_render_on_a_real_reed(engine, browser, real, tmp_path):
    with playing(tmp_path, real / "demo.orgue") as server, opened(browser, server) as page:
        row = [rank["name"] for rank in server.ask("overview")["set"]["map"]["ranks"]].index("Trompette 8'")
        assert_equals_render(page, engine, real / "demo.orgue", engine, tmp_path, row, ranks=["Trompette 8'"])


def test_a_short_release_that_is_no_release_falls_back_to_the_next_as_in_render(browser, tmp_path):
    attack, release = split(pipe())
    never_ending = replace(tone(frames=20_000), loops=(), marker_frame=None)
    files = {"060.wav": attack, "rel00150/060.wav": never_ending, "rel99999/060.wav": release}
    source = save_all(tmp_path / "Flute", files)
    with playing(tmp_path, source) as server, opened(browser, server) as page:
        [described_attack] = server.ask("sets/1/pipes/0/now")["attacks"]
        assert [rule["maxHoldMs"] for rule in described_attack["releaseRules"]] == [None]
        assert_equals_render(page, "table", source, "table", tmp_path)


def test_a_percussive_pipe_with_a_quick_attack_and_its_own_release_plays_as_in_render(browser, tmp_path):
    keys = {"": "a.wav", "Percussive": "Y", "HasIndependentRelease": "Y", "ReleaseCount": 1, "Release001": "end.wav"}
    keys |= {"AttackCount": 1, "Attack001": "quick.wav", "Attack001MaxTimeSinceLastRelease": 100}
    text = odf(*(f"Pipe001{name}={value}" for name, value in keys.items()))
    files = {"a.wav": pipe(), "quick.wav": pipe(note=67), "end.wav": split(pipe(note=72))[1], "a.organ": text.encode()}
    source = save_all(tmp_path / "set", files)
    with playing(tmp_path, source) as server, opened(browser, server) as page:
        described = server.ask("sets/1/pipes/0/now")
        assert [rule["mostGapMs"] for rule in described["attackRules"]] == [100, None]
        assert described["independentReleases"]
        assert_equals_render(page, "table", source, "table", tmp_path)


def test_after_the_changes_it_sounds_as_the_copy_does(browser, varied_set, tmp_path):
    with playing(tmp_path, varied_set) as server, opened(browser, server) as page:
        server.ask("sets/1/accept-all", {})
        assert server.finished()["decided"]["accepted"]
        assert server.ask("sets/1/pipes/13/changed/edit", {"release": 1, "fadeMs": 33, "markerFrame": 40}) == {}
        server.ask("sets/1/copy", {"path": str(tmp_path / "copy")})
        assert "Wrote" in server.finished()["task"]["lines"][0]
        assert_equals_render(page, "after", tmp_path / "copy/a.organ", "grandorgue", tmp_path)
        assert_equals_render(page, "grandorgue", varied_set, "grandorgue", tmp_path)


def test_the_blind_test_tells_the_score_and_its_chance(browser, varied_server):
    with opened(browser, varied_server) as page:
        choose(page, "Flute, C4")
        page.click("#hush")
        page.click("#show-blind")
        page.select_option("#blind-b", "unaligned")
        page.evaluate("() => { crypto.getRandomValues = () => [1]; }")  # X is always B.
        page.click("#blind-start")
        page.click("[data-hear=x]")
        expect_sound(page, voices=1)
        for answer in [1] * 10 + [0] * 2:
            page.click(f"[data-answer='{answer}']")
        # Of the 4,096 ways to answer, 66 have ten right, 12 have eleven and one has all twelve.
        expect(page.locator("#blind-state")).to_contain_text("10 of 12 right. Guessing does as well 1.9 %")


@pytest.mark.parametrize("button", ["#worst", "#seam"])
def test_a_pipe_is_repeated_until_stopped(button, browser, varied_server):
    with opened(browser, varied_server) as page:
        choose(page, "Flute, E4")
        page.click(button)
        for count in (1, 0, 1):
            expect_voices(page, count)
        page.click("#hush")
        expect(page.locator(button)).to_have_attribute("aria-pressed", "false")


def test_quick_edits_add_up_and_are_heard(browser, tmp_path):
    late = pipe(marker_delay_s=0.01)
    files = {"a.organ": odf("Pipe001=a.wav").encode(), "a.wav": late}
    with playing(tmp_path, save_all(tmp_path / "set", files)) as server, opened(browser, server) as page:
        choose(page, "Flute, C2")
        marker_ms = 1000 * late.marker_frame // RATE - 30
        page.fill("#marker", str(marker_ms))
        page.fill("#fade", "25")
        page.keyboard.press("Tab")
        expect(page.locator("#release-lines")).to_contain_text("The fade lasts 25 ms")
        wait_for_panel(page)
        assert float(page.input_value("#marker")) == pytest.approx(marker_ms, abs=0.02)
        assert page.input_value("#fade") == "25"
        expect(page.locator("[name=way][value=after]")).to_be_checked()


def test_the_proposal_stands_in_for_advice_to_run_a_command(browser, tmp_path):
    source = save_all(tmp_path / "Flute", {"060.wav": pipe(marker_delay_s=0.01)})
    with playing(tmp_path, source, "--engine", "table") as server, opened(browser, server) as page:
        choose(page, "Flute, C4")
        expect(page.locator("#findings")).to_contain_text("The release starts late")
        expect(page.locator("#findings")).to_contain_text("mended by the change")
        assert "organtool" not in page.inner_text("#findings")


def test_names_stay_text_and_a_damaged_pipe_leaves_the_others(browser, tmp_path):
    text = odf("Pipe001=good.wav\nPipe002=bad & <b.wav", pipes=2, rank=MARKUP_NAME).replace("Test", MARKUP_NAME)
    source = save_all(tmp_path / "set", {"a.organ": text.encode(), "good.wav": pipe()})
    with playing(tmp_path, source) as server, opened(browser, server, viewport={"width": 360, "height": 700}) as page:
        draw(page, MARKUP_NAME)
        expect(page.locator("#loaded")).to_contain_text("1 pipe cannot sound: bad & <b.wav: is missing")
        page.keyboard.down("a")
        expect_sound(page, voices=1)
        page.locator("#map td button").first.focus()
        page.keyboard.press("ArrowRight")
        page.keyboard.press("Enter")
        expect(page.locator("#pipe-name")).to_contain_text("C#2")
        expect(page.locator("#findings")).to_contain_text("missing")
        assert page.inner_text("h1") == MARKUP_NAME
        assert not page.locator("img").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_past_the_memory_limit_it_says_so(browser, tmp_path):
    source = save_all(tmp_path / "Flute", {f"{key:03}.wav": pipe(seed=key, hold_s=2) for key in range(60, 66)})
    with playing(tmp_path, source, "--memory", 1) as server, opened(browser, server) as page:
        expect(page.locator("#message")).to_contain_text("may hold 1 MB")


def test_an_unmarked_folder_is_offered_marks(browser, tmp_path):
    raw = replace(pipe(hold_s=3), loops=(), marker_frame=None)
    source = save_all(tmp_path / "Flute", {"060-C.wav": raw, "062-D.wav": pipe(marker_delay_s=0.01)})
    before = tree(source)
    with playing(tmp_path / "state", "--engine", "table") as server, opened(browser, server) as page:
        page.add_init_script("delete Navigator.prototype.requestMIDIAccess")
        page.fill("#folder", str(source))
        page.click("#open-folder")
        expect(page.locator("#midi-state")).to_contain_text("has no MIDI")
        page.click("#mark")
        expect(page.locator("#count")).to_contain_text("1 of 2")
        expect(page.locator("#task")).to_contain_text("Accepted the proposals for 1 pipe")
        expect(write_copy(page)).to_contain_text("Wrote the copy")
    assert len(joint_audio(tmp_path / "Flute mended/060-C.wav").note.loops) == 3
    assert tree(source) == before


def late_organ(folder):
    """Three pipes. The first is healthy, the second has a late marker, and the last one's loop clicks."""
    files = {"good.wav": pipe(), "late.wav": pipe(marker_delay_s=0.01), "click.wav": tone(loop=(8000, 17_949))}
    lines = [f"Pipe00{number}={name}" for number, name in enumerate(files, 1)]
    return save_all(folder, files | {"a.organ": odf(*lines, pipes=3).encode()})


def test_the_worst_pipe_comes_first_and_the_keyboard_goes_through_the_list(browser, tmp_path):
    viewport = {"width": 1366, "height": 768}
    with playing(tmp_path, late_organ(tmp_path / "set")) as server, opened(browser, server, viewport=viewport) as page:
        wait_for_panel(page)
        expect(page.locator("#pipe-name")).to_have_text("Flute, D2 (key 38)")
        for part in ("#list", "#waveform", "#release-lines", "#loop-table", "#accept", "#reject", "#keyboard"):
            expect(page.locator(part)).to_be_in_viewport(ratio=1 if part != "#loop-table" else 0.5)
        names = page.locator("#list b").all_inner_texts()

        page.keyboard.press("Enter")
        expect(page.locator("#pipe-name")).to_contain_text(f"Flute, {names[1]} ")
        wait_for_panel(page)
        expect(page.locator("#list li").last).to_contain_text("✓ Accepted")
        page.keyboard.press("ArrowDown")
        expect(page.locator("#pipe-name")).to_contain_text(f"Flute, {names[2]} ")
        page.keyboard.press("Control+z")
        expect(page.locator("#count")).to_have_text("0 of 3 pipes done.")
        expect(page.locator("#pipe-name")).to_have_text("Flute, D2 (key 38)")


def test_a_drag_that_the_browser_cancels_decides_nothing(browser, tmp_path):
    with playing(tmp_path, late_organ(tmp_path / "set")) as server, opened(browser, server) as page:
        choose(page, "Flute, C#2")
        before = marker_place(page)
        drag(page, "#waveform", before, 40, lets_go=False)
        assert marker_place(page) != before
        page.dispatch_event("#waveform", "pointercancel")
        page.mouse.up()
        assert marker_place(page) == before
        assert not server.finished()["decided"]


def test_a_folder_with_two_definitions_offers_the_choice(browser, tmp_path):
    texts = {f"{name}.organ": odf("Pipe001=a.wav", rank=name).encode() for name in ("Dry", "Wet")}
    source = save_all(tmp_path / "set", texts | {"a.wav": pipe()})
    with playing(tmp_path, source) as server, opened(browser, server) as page:
        expect(page.locator("#definitions button")).to_have_text(["Dry.organ", "Wet.organ"])
        page.locator("#definitions button").last.click()
        expect(page.locator("#pipe-name")).to_contain_text("Wet, C2")


@pytest.mark.parametrize(
    "script",
    [
        "navigator.requestMIDIAccess = () => Promise.reject(new Error());",
        "navigator.requestMIDIAccess = async () => ({ inputs: new Map() });",
        f"{FAKE_MIDI_KEYBOARD} window.input.open = () => Promise.reject(new Error());",
    ],
    ids=["refused", "none", "held"],
)
def test_when_midi_fails_the_likely_causes_are_named(script, browser, varied_server):
    with opened(browser, varied_server) as page:
        wait_for_panel(page)
        page.evaluate(f"() => {{ {script} }}")
        page.click("#midi")
        expect(page.locator("#message")).to_contain_text("none is plugged in, or another program, such as GrandOrgue")
        expect(page.locator("#midi")).to_be_visible()


def test_quit_stops_the_server(browser, tmp_path):
    with playing(tmp_path) as server, opened(browser, server) as page:
        page.locator("#places button").first.wait_for()
        page.click("#quit")
        expect(page.locator("#farewell")).to_be_visible()
        assert server.process.wait(PATIENCE_S) == 0
