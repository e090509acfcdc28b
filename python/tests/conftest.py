import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import symconj

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("SYMCONJ_BINARY", ROOT / "target/debug/symconj")
os.environ["MPLBACKEND"] = "agg"
# A shell starts its background jobs with Ctrl-C ignored, and tests send it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def asteroids():
    return ROOT / "tests/data/asteroids.dat"


@pytest.fixture
def command_line(tmp_path):
    """Runs the binary, and loads its result."""

    def run(*arguments):
        subprocess.run([BINARY, *map(str, arguments), "-q", "-o", tmp_path / "out.npy"], check=True)
        return np.load(tmp_path / "out.npy")

    return run


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    if request.param == "gpu" and not any(device.has_f64 for device in symconj.devices()):
        assert "SYMCONJ_REQUIRE_GPU" not in os.environ, "there is no adapter with f64"
        pytest.skip("there is no adapter with f64")
    return request.param
