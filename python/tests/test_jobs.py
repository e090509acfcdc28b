import dataclasses
import os
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
import symconj
import symconj.dask
from conftest import ROOT
from numpy.testing import assert_allclose, assert_array_equal

BINARY = os.environ.get("SYMCONJ_BINARY", ROOT / "target/debug/symconj")


def interrupted(call, checkpoint):
    """Sends Ctrl-C once the call has replaced its first checkpoint."""

    def send():
        seen, deadline = set(), time.monotonic() + 60
        while len(seen) < 2 and time.monotonic() < deadline:
            seen |= {checkpoint.stat().st_mtime_ns} if checkpoint.exists() else set()
            time.sleep(0.002)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=send).start()
    with pytest.raises(KeyboardInterrupt):
        call()


@pytest.mark.parametrize("has_output", [True, False])
@pytest.mark.parametrize("kind", ["orbits", "parabolic"])
def test_the_command_line_finishes_an_interrupted_call(tmp_path, asteroids, kind, has_output):
    checkpoint, output = tmp_path / "run.ckpt", tmp_path / "out.npy"
    if kind == "orbits":
        given = {"states": symconj.read_catalogue(asteroids), "duration": "9000y", "potential": "-k*mu/r"}
    else:
        given = {"initial": np.cos(np.arange(64) * np.pi / 32), "potential": "k*cos(2*pi*x)", "steps": 12000}
    given |= {"params": {"k": np.linspace(1, 1.1, 5)}, "backend": "cpu"}
    given |= {"snapshots": 4} if has_output else {}
    run = getattr(symconj, kind)
    files = {"checkpoint": checkpoint, "checkpoint_every": 0.03, "output": output if has_output else None}
    interrupted(lambda: run(**given, **files), checkpoint)
    assert not output.exists()
    resume = [BINARY, "resume", checkpoint, *([] if has_output else ["-o", output])]
    assert "note:" not in subprocess.run(resume, check=True, capture_output=True, text=True).stderr
    assert_array_equal(np.load(output), run(**given).states)


def test_a_sweep_and_files_work_as_on_the_command_line(tmp_path, asteroids):
    result = symconj.orbits([1, 0], 1, potential="k*x^2/2", sweep={"k": (1, 9, 3)}, backend="cpu")
    assert_allclose(result.states[:, 0], np.cos(np.sqrt([1, 5, 9])), atol=1e-11)
    symconj.orbits(symconj.read_catalogue(asteroids), "1y", output=tmp_path / "out.csv", backend="cpu")
    line = [BINARY, "orbits", asteroids, "--duration", "1y", "--backend", "cpu"]
    assert (tmp_path / "out.csv").read_bytes() == subprocess.run(line, check=True, capture_output=True).stdout
    with pytest.raises(ValueError, match="whole job"):
        symconj.dask.orbits(np.ones((4, 4)), 1, chunks=2, output=tmp_path / "out.csv")


def test_what_the_command_line_refuses_as_a_slip_warns():
    with pytest.warns(RuntimeWarning, match="params: no formula uses `unused`"):
        symconj.orbits([1, 0], 1, potential="x^2", params={"unused": 2})
    with pytest.warns(RuntimeWarning, match="until 2030 looks like a year"):
        symconj.orbits([1000, 0, 0, 5e-4], until=2030, t=2460000.5, mu="sun")


def test_a_catalogues_own_times_count_and_params_may_be_pairs(asteroids):
    undated = dataclasses.replace(symconj.read_catalogue(asteroids), times=np.full(5, 5.0), has_epochs=False)
    result = symconj.orbits(undated, 1, potential="-k*mu/r", params=[("k", 1)], backend="cpu")
    assert_array_equal(result.times, 6)
