import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playing import BROWSER, launch
from playwright.sync_api import sync_playwright

# Set and not removed: readline, which pytest loads, exports it to commands behind the back of os.environ.
os.environ["COLUMNS"] = ""
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("ORGANTOOL_SAMPLES"):
        pytest.skip("ORGANTOOL_SAMPLES does not name a folder of real recordings")
    return Path(os.environ["ORGANTOOL_SAMPLES"]).resolve()


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("no Chromium is installed")
    with sync_playwright() as playwright:
        yield launch(playwright)
