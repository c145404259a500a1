import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A job started in the background inherits an ignored Ctrl-C, and so would the programs under test.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):  # likewise under nohup
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data files, which are not part of the project."""
    folder = os.environ.get("COSIM_DATA")
    if not folder:
        pytest.skip("COSIM_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(params=["mosaik", "compiled"])
def engine(request):
    return request.param
