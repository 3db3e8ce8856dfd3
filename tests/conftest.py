import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.pop("COLUMNS", None)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("ORGANTOOL_SAMPLES"):
        pytest.skip("ORGANTOOL_SAMPLES does not name a folder of real recordings")
    return Path(os.environ["ORGANTOOL_SAMPLES"]).resolve()
