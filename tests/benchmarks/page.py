"""python tests/benchmarks/page.py SET: how soon the playing page is ready, and how fast its worklet is.

SET is GrandOrgue's demo.orgue. Its samples make a rank of 61 different WavPack files, and a set of 10,000.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from playing import launch, offline, opened, playing
from playwright.sync_api import sync_playwright

from organtool.batch.plan import Source

RATE, VOICES, HELD_S = 44_100, 64, 10


def make_set(source, folder, files):
    pipes = [pipe for pipe in Source(Path(source)).open().pipes if "noise" not in pipe.place.rank.lower()]
    samples = list(dict.fromkeys(pipe.attacks[0].file for pipe in pipes if pipe.attacks))[:61]
    for number in range(files):
        rank, key = divmod(number, 61)
        path = folder / f"Rank {rank:03}" / f"{36 + key:03}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        if rank:
            os.link(folder / "Rank 000" / path.name, path)
        else:
            path.write_bytes(samples[key].read())
    return folder


def main(source, scratch, browser):
    large, start = make_set(source, scratch / "large", 10_000), time.perf_counter()
    with playing(scratch, large) as server, opened(browser, server) as page:
        page.locator("#map td button").last.wait_for()
        print(f"10,000 files: the map is there {time.perf_counter() - start:.1f} s after the command")
        for rank in ("Rank 000", "Rank 100", "Rank 150"):
            box = page.locator(f'#map th[title="{rank}"] input')
            page.evaluate("loaded.textContent = ''")
            start = time.perf_counter()
            box.check()
            page.wait_for_function("() => loaded.textContent.includes('ready')", polling=20)
            print(f"{time.perf_counter() - start:.1f} s after drawing: {page.inner_text('#loaded')}")

    with playing(scratch, make_set(source, scratch / "small", 61)) as server, opened(browser, server) as page:
        server.finished()
        strikes = [
            {"pipe": at % 61, "key": at, "number": 0, "on": 0, "off": (HELD_S - 1) * RATE, "cents": 7}
            for at in range(VOICES)
        ]
        for way in ("table", "grandorgue"):
            taken = offline(page, way, HELD_S * RATE, strikes=strikes, is_timed=True)
            print(f"{VOICES} retuned voices, {way}: {HELD_S / taken:.1f} times real time")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        main(sys.argv[1], Path(name), launch(playwright))
