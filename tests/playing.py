"""Start `organtool play`, and drive its page."""

import base64
import json
import os
import re
import shutil
import signal
import subprocess
import time
import urllib.request
from contextlib import contextmanager

import numpy as np
from helpers import command

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))

# Plays strikes through the page's own loader and worklet. Without any, it takes the built-in passage.
_OFFLINE = """async ({ way, rows, strikes, frames, rate, isTimed }) => {
  const { Player } = await import("./static/player.js"), { ask } = await import("./static/api.js");
  const base = `sets/${(await ask("desk")).serial}`, context = new OfflineAudioContext(2, frames, rate);
  const player = await Player.start(context, base, 4000);
  strikes ??= (await ask(`${base}/passage?rate=${rate}${rows.map((row) => `&row=${row}`).join("")}`)).strikes;
  for (const { pipe } of strikes) await Promise.all([player.load(pipe), player.load(pipe, "changed")]);
  player.send("setWay", way);
  player.send("strike", strikes);
  await player.settled();
  const start = performance.now(), audio = await context.startRendering();
  if (isTimed) return (performance.now() - start) / 1000;
  const reader = new FileReader();
  reader.readAsDataURL(new Blob([audio.getChannelData(0), audio.getChannelData(1)]));
  await new Promise((resolve) => (reader.onload = resolve));
  return reader.result.split(",")[1];
}"""


def launch(playwright):
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return playwright.chromium.launch(executable_path=BROWSER, chromium_sandbox=False if is_root else None)


class Server:
    def __init__(self, process):
        self.process = process
        self.address = re.search(r"http://\S+", process.stdout.readline())[0]
        self.port = int(re.search(r":(\d+)/", self.address)[1])

    def ask(self, path, body=None):
        data = None if body is None else json.dumps(body).encode()
        with _DIRECT.open(
            urllib.request.Request(self.address + path, data, {"Content-Type": "application/json"})
        ) as got:
            return json.load(got) if "json" in got.headers["Content-Type"] else got.read()

    def finished(self, serial=1):
        """The news, once nothing is going on."""
        for _ in range(2000):
            news = self.ask(f"sets/{serial}/news/0")
            if not news["unchecked"] and (not news["task"] or news["task"]["isOver"]):
                return news
            time.sleep(0.05)
        raise TimeoutError


@contextmanager
def playing(state, *arguments, **options):
    process = subprocess.Popen(
        command("play", *arguments, "--no-browser"),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"ORGANTOOL_STATE": str(state)},
        **options,
    )
    try:
        yield Server(process)
    finally:
        process.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
        errors = process.communicate(timeout=20)[1]
    assert not errors, errors


@contextmanager
def opened(browser, server, **options):
    """Fails on any message in the console, and on any request that leaves the server."""
    page, problems = browser.new_page(**options), []
    page.on("console", lambda message: message.type in ("error", "assert") and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.url.startswith(server.address) or problems.append(request.url))
    page.goto(server.address)
    try:
        yield page
        assert not problems
    finally:
        page.close()


def offline(page, way, frames, rows=(0,), strikes=None, rate=44_100, is_timed=False):
    """The worklet's output, or the seconds that it took."""
    asked = {"way": way, "rows": list(rows), "strikes": strikes, "frames": frames, "rate": rate, "isTimed": is_timed}
    answer = page.evaluate(_OFFLINE, asked)
    return answer if is_timed else np.frombuffer(base64.b64decode(answer), np.float32).reshape(2, -1).T


def choose(page, place):
    page.locator(f'#map button[title^="{place}"]').click()
    settled(page)


def settled(page):
    page.locator('#pipe[aria-busy="false"]').wait_for(timeout=60_000)
