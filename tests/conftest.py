"""Settings and fixtures for all tests."""

import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playing import BROWSER, launch
from playwright.sync_api import sync_playwright

# Set and not removed: readline, which pytest loads, exports it to commands behind the back of os.environ.
os.environ["COLUMNS"] = ""

# A shell starts a background job with SIGINT ignored, and every program that the job starts inherits that, so the
# tests could not stop one with Ctrl-C. A handler is not inherited. This one leaves pytest itself as deaf as it was.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    """The folder of real recordings, without which the test is skipped."""
    if not os.environ.get("ORGANTOOL_SAMPLES"):
        pytest.skip("ORGANTOOL_SAMPLES does not name a folder of real recordings")
    return Path(os.environ["ORGANTOOL_SAMPLES"]).resolve()


@pytest.fixture(scope="module")
def browser():
    """A running Chromium, without which the test is skipped."""
    if not BROWSER:
        pytest.skip("no Chromium is installed")
    with sync_playwright() as playwright:
        yield launch(playwright)
