"""The page in a browser."""

from dataclasses import replace

import pytest
import soundfile
from helpers import RATE, joint_audio, odf, pipe, residual_db, save_all, tree
from playing import choose, offline, opened, playing, settled
from playwright.sync_api import expect

import organtool
from organtool.synth.wav import split

NAME = '<img src=x onerror=alert(1)></script>$_{$ "&'
MIDI = """window.input = { id: "1", name: "Test keys" };
navigator.requestMIDIAccess = async () => ({ inputs: new Map([["1", window.input]]) });"""


def expect_voices(page, count):
    expect(page.locator("#meter")).to_have_attribute("title", f"{count} voice{'s' * (count != 1)}", timeout=20_000)
    assert not count or page.evaluate("meter.value") > 0


def draw(page, rank):
    page.get_by_label(rank, exact=True).check()
    expect(page.locator("#loaded")).to_contain_text("ready", timeout=30_000)


def test_the_demo_is_played_mended_and_copied(browser, tmp_path):
    with playing(tmp_path / "state") as server, opened(browser, server) as page:
        page.add_init_script(MIDI)
        page.get_by_text("Try the demo organ").click()
        draw(page, "Trumpet 8")
        page.keyboard.down("a")
        page.keyboard.down("d")
        expect_voices(page, 2)
        page.keyboard.up("a")
        page.keyboard.up("d")
        expect_voices(page, 0)
        page.click("#midi")
        expect(page.locator("#midi-state")).to_have_text("MIDI: Test keys")
        page.evaluate("input.onmidimessage({ data: [0x93, 50, 90] })")
        expect_voices(page, 1)
        page.evaluate("input.onmidimessage({ data: [0x93, 50, 0] })")
        expect_voices(page, 0)
        page.hover("#keyboard [data-key='52']", position={"x": 8, "y": 75})
        page.mouse.down()
        expect_voices(page, 1)
        page.mouse.up()

        choose(page, "Trumpet 8, C3")
        expect(page.locator("#decision")).to_have_text("Proposed")
        proposed_ms, canvas = float(page.input_value("#marker")), page.locator("#waveform")
        page.click("#zoom-in")
        x = float(canvas.get_attribute("data-marker-x"))
        canvas.drag_to(canvas, source_position={"x": x, "y": 80}, target_position={"x": x - 30, "y": 80})
        expect(page.locator("#decision")).to_have_text("Your own change", timeout=20_000)
        settled(page)
        assert proposed_ms - 20 < float(page.input_value("#marker")) < proposed_ms - 3
        page.click("#undo")
        expect(page.locator("#decision")).to_have_text("Proposed", timeout=20_000)
        settled(page)
        assert float(page.input_value("#marker")) == proposed_ms
        page.click("#accept")
        expect(page.locator("#decision")).to_have_text("Accepted", timeout=20_000)

    with playing(tmp_path / "state") as server, opened(browser, server) as page:
        page.get_by_text("Try the demo organ").click()
        expect(page.locator("#count")).to_contain_text("1 accepted", timeout=20_000)
        page.fill("#out", str(tmp_path / "copy"))
        page.click("#write")
        expect(page.locator("#task")).to_contain_text("Wrote the copy", timeout=20_000)
    marker_frame = joint_audio(tmp_path / "copy/Trumpet 8/048-C.wav").tail.marker_frame
    assert marker_frame == round(proposed_ms * RATE / 1000)


@pytest.fixture(scope="module")
def varied(tmp_path_factory):
    """Retuned and not, two rates, mono, two attacks, crossfaded loops and a release for short notes."""
    folder, (attack, release) = tmp_path_factory.mktemp("varied"), split(pipe(note=64))
    mono = pipe(note=72, rate=48_000)
    files = {
        "a.wav": replace(pipe(), loops=((3000, 6000), (4000, 7500), (5000, 9000))),
        "b.wav": pipe(seed=5, marker_delay_s=0.01),
        "c.wav": attack,
        "c-end.wav": release,
        "c-short.wav": split(pipe(note=64, seed=7, rate=48_000))[1],
        "d.wav": replace(mono, audio=mono.audio[:, :1]),
    }
    lines = [f"Pipe{at:03}=b.wav\nPipe{at:03}PitchTuning={100 * (at - 25) + 7}" for at in range(13, 25)]
    lines += ["Pipe025=a.wav\nPipe025AttackCount=1\nPipe025Attack001=b.wav\nPipe025LoopCrossfadeLength=5"]
    for at in range(26, 31):
        keys = {"": "c.wav", "PitchTuning": 100 * (at - 29), "ReleaseCount": 2, "Release001": "c-end.wav"}
        keys |= {"Release002": "c-short.wav", "Release002MaxKeyPressTime": 100, "AmplitudeLevel": 70}
        lines += [f"Pipe{at:03}{name}={value}" for name, value in keys.items()]
    lines += [f"Pipe{at:03}=d.wav\nPipe{at:03}PitchTuning={100 * (at - 37)}" for at in range(31, 38)]
    lines += [f"Pipe{at:03}=DUMMY" for at in range(1, 13)]
    source = save_all(folder / "set", files | {"a.organ": odf(*lines, pipes=37).encode()}) / "a.organ"
    with playing(folder / "state", source) as server:
        yield source, server


def assert_equals_render(page, way, source, engine, tmp_path, row=0, **options):
    gain = organtool.render(source, tmp_path / "a.wav", engine=engine, curve="matched", rate=RATE, **options)["gain"]
    expected = soundfile.read(tmp_path / "a.wav")[0] / gain
    assert residual_db(offline(page, way, len(expected), [row]), expected) < -60


@pytest.mark.parametrize("engine", ["table", "grandorgue", "unaligned"])
def test_the_worklet_equals_render(engine, browser, varied, tmp_path):
    with opened(browser, varied[1]) as page:
        assert_equals_render(page, engine, varied[0], engine, tmp_path)


@pytest.mark.parametrize("engine", ["table", "grandorgue", "unaligned"])
def test_the_worklet_equals_render_on_a_real_reed(engine, browser, real, tmp_path):
    with playing(tmp_path, real / "demo.orgue") as server, opened(browser, server) as page:
        row = [name for name, _ in server.ask("desk")["set"]["map"]["ranks"]].index("Trompette 8'")
        assert_equals_render(page, engine, real / "demo.orgue", engine, tmp_path, row, ranks=["Trompette 8'"])


def test_after_the_changes_it_sounds_as_the_copy_does(browser, varied, tmp_path):
    with playing(tmp_path, varied[0]) as server, opened(browser, server) as page:
        server.ask("sets/1/accept-all", {})
        assert server.finished()["decided"]["accepted"]
        assert server.ask("sets/1/pipes/13/changed/set", {"release": 1, "fadeMs": 33, "frame": 40}) == {}
        server.ask("sets/1/copy", {"path": str(tmp_path / "copy")})
        assert "Wrote" in server.finished()["task"]["lines"][0]
        assert_equals_render(page, "after", tmp_path / "copy/a.organ", "grandorgue", tmp_path)
        assert_equals_render(page, "grandorgue", varied[0], "grandorgue", tmp_path)


def test_the_blind_test_tells_the_score_and_its_chance(browser, varied):
    with opened(browser, varied[1]) as page:
        choose(page, "Flute, C4")
        page.select_option("#blind-b", "unaligned")
        page.evaluate("crypto.getRandomValues = () => [1]; 0")
        page.click("#blind-start")
        page.click("[data-hear=x]")
        expect_voices(page, 1)
        for answer in [1] * 10 + [0] * 2:
            page.click(f"[data-answer='{answer}']")
        # (66 + 12 + 1) / 4096
        expect(page.locator("#blind-state")).to_contain_text("10 of 12 right. Guessing does as well 1.9 %")


@pytest.mark.parametrize("button", ["#worst", "#seam"])
def test_a_pipe_is_repeated_until_stopped(button, browser, varied):
    with opened(browser, varied[1]) as page:
        choose(page, "Flute, E4")
        page.click(button)
        for count in (1, 0, 1):
            expect(page.locator("#meter")).to_have_attribute(
                "title", f"{count} voice{'s' * (count != 1)}", timeout=20_000
            )
        page.click("#hush")
        expect(page.locator(button)).to_have_attribute("aria-pressed", "false")


def test_quick_edits_add_up_and_are_heard(browser, tmp_path):
    files = {"a.organ": odf("Pipe001=a.wav").encode(), "a.wav": (late := pipe(marker_delay_s=0.01))}
    with playing(tmp_path, save_all(tmp_path / "set", files)) as server, opened(browser, server) as page:
        choose(page, "Flute, C2")
        marker_ms = 1000 * late.marker_frame // RATE - 30
        page.fill("#marker", str(marker_ms))
        page.fill("#fade", "25")
        page.click("#accept", force=True)
        expect(page.locator("#decision")).to_have_text("Your own change", timeout=20_000)
        settled(page)
        assert (float(page.input_value("#marker")), page.input_value("#fade")) == (
            pytest.approx(marker_ms, abs=0.02),
            "25",
        )
        expect(page.locator("[name=way][value=after]")).to_be_checked()


def test_names_stay_text_and_a_damaged_pipe_leaves_the_others(browser, tmp_path):
    text = odf("Pipe001=good.wav\nPipe002=bad & <b.wav", pipes=2, rank=NAME).replace("Test", NAME)
    source = save_all(tmp_path / "set", {"a.organ": text.encode(), "good.wav": pipe()})
    with playing(tmp_path, source) as server, opened(browser, server, viewport={"width": 360, "height": 700}) as page:
        draw(page, NAME)
        expect(page.locator("#loaded")).to_contain_text("1 pipe cannot sound: bad & <b.wav: is missing")
        page.keyboard.down("a")
        expect_voices(page, 1)
        page.locator("#map td button").first.focus()
        page.keyboard.press("ArrowRight")
        page.keyboard.press("Enter")
        expect(page.locator("#findings")).to_contain_text("missing", timeout=20_000)
        assert page.inner_text("h1") == NAME
        assert not page.locator("img").count()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_past_the_memory_limit_it_says_so(browser, tmp_path):
    source = save_all(tmp_path / "Flute", {f"{key:03}.wav": pipe(seed=key, hold_s=2) for key in range(60, 66)})
    with playing(tmp_path, source, "--memory", 1) as server, opened(browser, server) as page:
        draw(page, "Flute")
        expect(page.locator("#message")).to_contain_text("may hold 1 MB")


def test_an_unmarked_folder_is_offered_marks(browser, tmp_path):
    raw = replace(pipe(hold_s=3), loops=(), marker_frame=None)
    before = tree(source := save_all(tmp_path / "Flute", {"060-C.wav": raw, "062-D.wav": pipe(marker_delay_s=0.01)}))
    with playing(tmp_path / "state", "--engine", "table") as server, opened(browser, server) as page:
        page.add_init_script("delete Navigator.prototype.requestMIDIAccess")
        page.fill("#folder", str(source))
        page.click("#open-folder")
        expect(page.locator("#midi-state")).to_contain_text("no Web MIDI")
        page.click("#mark")
        expect(page.locator("#count")).to_contain_text("1 accepted,", timeout=30_000)
        page.click("#write")
        expect(page.locator("#task")).to_contain_text("Wrote the copy", timeout=20_000)
    assert len(joint_audio(tmp_path / "Flute mended/060-C.wav").note.loops) == 3
    assert tree(source) == before
