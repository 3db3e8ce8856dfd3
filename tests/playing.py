"""Start `organtool play`, and drive its page."""

import base64
import json
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from helpers import RATE, command
from playwright import sync_api

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
# Only something that hangs takes this long, even on a busy machine.
PATIENCE_S = 120

expect = sync_api.Expect()
expect.set_options(timeout=1000 * PATIENCE_S)

_WITHOUT_PROXY = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_PLAY_OFFLINE = (Path(__file__).parent / "page" / "play_offline.js").read_text("utf-8")


def launch(playwright):
    """Start Chromium, whose sandbox does not work for root."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return playwright.chromium.launch(executable_path=BROWSER, chromium_sandbox=False if is_root else None)


class Server:
    """A running `organtool play`, to which requests can be sent as the page sends them."""

    def __init__(self, process):
        self.process = process
        address = re.search(r"http://\S+", process.stdout.readline())
        assert address, "the server printed no address"
        self.address = address[0]
        self.port = urllib.parse.urlsplit(self.address).port

    def ask(self, path, body=None):
        """The answer's JSON, or its bytes. With a `body` the request is a POST."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.address + path, data, {"Content-Type": "application/json"})
        with _WITHOUT_PROXY.open(request, timeout=PATIENCE_S) as response:
            return json.load(response) if "json" in response.headers["Content-Type"] else response.read()

    def finished(self, serial=1):
        """The news, once every pipe is checked and no task is running."""
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            news = self.ask(f"sets/{serial}/news/0")
            is_working = news["task"] and not news["task"]["isOver"]
            if not news["unchecked"] and not is_working:
                return news
            time.sleep(0.05)
        raise TimeoutError


@contextmanager
def playing(state_folder, *arguments, **popen_options):
    """Run `organtool play` for as long as the block lasts. It fails if the server prints an error or will not stop."""
    with tempfile.TemporaryFile("w+") as error_file:
        with _ctrl_c_not_ignored():
            process = subprocess.Popen(
                command("play", *arguments, "--no-browser"),
                stdout=subprocess.PIPE,
                stderr=error_file,
                text=True,
                env=os.environ | {"ORGANTOOL_STATE": str(state_folder)},
                **popen_options,
            )
        try:
            yield Server(process)
        finally:
            _stop(process)
            error_file.seek(0)
            errors = error_file.read()
            print(errors, end="")  # pytest shows this beside any failure.
    assert not errors


@contextmanager
def _ctrl_c_not_ignored():
    """A background job ignores SIGINT, and what it starts inherits that. A handler is not inherited."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: None)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _stop(process):
    """Stop a server as its user would, and kill it whatever comes of that. Its workers leave with it."""
    try:
        process.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
        process.wait(PATIENCE_S)
    finally:
        process.kill()
        process.wait()
        process.stdout.close()


@contextmanager
def opened(browser, server, **page_options):
    """The server's page. It fails on any error in the console, and on any request that leaves the server."""
    problems = []

    def check_message(message):
        if message.type in ("error", "assert"):
            problems.append(message.text)

    def check_request(request):
        if not request.url.startswith(server.address):
            problems.append(request.url)

    page = browser.new_page(**page_options)
    try:
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("console", check_message)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", check_request)
        page.goto(server.address)
        yield page
        assert not problems
    finally:
        page.close()


def passage_audio(page, way, frames, row=0):
    """What the page's worklet makes of the built-in passage on one row of the map, shaped (frames, channels)."""
    encoded = page.evaluate(_PLAY_OFFLINE, {"way": way, "rows": [row], "frames": frames, "rate": RATE})
    return np.frombuffer(base64.b64decode(encoded), np.float32).reshape(2, -1).T


def seconds_to_play(page, way, frames, strikes):
    """How long the page's worklet takes to make so many frames of these strikes."""
    request = {"way": way, "strikes": strikes, "frames": frames, "rate": RATE, "isTimed": True}
    return page.evaluate(_PLAY_OFFLINE, request)


def choose(page, place):
    """Click the key of the map whose name starts so, and wait for its panel."""
    page.locator(f'#map button[title^="{place}"]').click()
    wait_for_panel(page)


def wait_for_panel(page):
    page.locator('#pipe[aria-busy="false"]').wait_for()


def wait_for_loops(page):
    page.locator('#pipe[aria-busy="false"] #loops[aria-busy="false"]').wait_for()


def write_copy(page, folder=None):
    """Save the copy, by default in the folder that the page suggests. Returns the element with the result."""
    page.click("#show-copy")
    if folder:
        page.fill("#out", str(folder))
    with page.expect_response("**/copy"):
        page.click("#write")
    expect(page.locator("#task")).to_contain_text(re.compile("Wrote the copy|not complete|lapsed|Nothing is changed"))
    return page.locator("#task")


def expect_voices(page, count):
    expect(page.locator("#meter")).to_have_attribute("title", "1 voice" if count == 1 else f"{count} voices")


def expect_sound(page, voices):
    expect_voices(page, voices)
    page.wait_for_function("() => meter.value > 0")


def drag(page, canvas, start, pixels, *, lets_go=True):
    """Drag to the right by so many pixels, from a place on a canvas."""
    page.locator(canvas).hover(position={"x": start[0], "y": start[1]})
    box = page.locator(canvas).bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + start[0] + pixels, box["y"] + start[1], steps=3)
    if lets_go:
        page.mouse.up()


def marker_place(page, canvas="#waveform"):
    return float(page.get_attribute(canvas, "data-marker-x")), 20
