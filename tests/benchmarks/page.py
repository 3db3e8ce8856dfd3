"""python tests/benchmarks/page.py SET: how soon the playing page is ready, and how fast its worklet is.

SET is GrandOrgue's demo.orgue. Its samples make a rank of 61 different WavPack files, and a set of 10,000.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from helpers import RATE
from playing import launch, opened, playing, seconds_to_play
from playwright.sync_api import sync_playwright

from organtool.batch.plan import Source

KEYS = 61
LOWEST_KEY = 36
LARGE_SET_FILES = 10_000
VOICES = 64
PLAYED_S = 10
# Any retuning makes the worklet resample, which is nearly all of its work.
RETUNED_CENTS = 7


def make_set(source, folder, file_count):
    """Write one rank of different samples, and link further ranks to its files."""
    pipes = [pipe for pipe in Source(Path(source)).open().pipes if "noise" not in pipe.place.rank.lower()]
    samples = list(dict.fromkeys(pipe.attacks[0].file for pipe in pipes if pipe.attacks))
    for number in range(file_count):
        rank, key = divmod(number, KEYS)
        path = folder / f"Rank {rank:03}" / f"{LOWEST_KEY + key:03}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        if rank == 0:
            path.write_bytes(samples[key].read())
        else:
            os.link(folder / "Rank 000" / path.name, path)
    return folder


def time_loading(source, scratch, browser):
    large_set = make_set(source, scratch / "large", LARGE_SET_FILES)
    start = time.perf_counter()
    with playing(scratch, large_set) as server, opened(browser, server) as page:
        page.locator("#map td button").last.wait_for()
        print(f"{LARGE_SET_FILES:,} files: the map is there {time.perf_counter() - start:.1f} s after the command")
        page.wait_for_function("() => loaded.textContent.includes('ready')")
        page.locator("#map input:checked").uncheck()
        for rank in ("Rank 050", "Rank 100", "Rank 150"):
            checkbox = page.locator(f'#map th[title="{rank}"] input')
            page.evaluate("loaded.textContent = ''")
            start = time.perf_counter()
            checkbox.check()
            page.wait_for_function("() => loaded.textContent.includes('ready')", polling=20)
            print(f"{time.perf_counter() - start:.1f} s after drawing: {page.inner_text('#loaded')}")


def time_playing(source, scratch, browser):
    # The keys come up a second before the end, so that the key-offs are timed too.
    held_note = {"number": 0, "onFrame": 0, "offFrame": (PLAYED_S - 1) * RATE, "cents": RETUNED_CENTS}
    strikes = [held_note | {"pipe": voice % KEYS, "key": voice} for voice in range(VOICES)]
    with playing(scratch, make_set(source, scratch / "small", KEYS)) as server, opened(browser, server) as page:
        server.finished()
        for way in ("table", "grandorgue"):
            taken_s = seconds_to_play(page, way, PLAYED_S * RATE, strikes)
            print(f"{VOICES} retuned voices, {way}: {PLAYED_S / taken_s:.1f} times real time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder_name, sync_playwright() as playwright:
        chromium = launch(playwright)
        time_loading(sys.argv[1], Path(folder_name), chromium)
        time_playing(sys.argv[1], Path(folder_name), chromium)
