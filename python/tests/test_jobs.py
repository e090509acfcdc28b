import dataclasses
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import symconj
import symconj.dask
from conftest import BINARY
from jupyter_client.manager import start_new_kernel
from numpy.testing import assert_allclose, assert_array_equal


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


def test_a_streamed_job_writes_the_command_lines_file(tmp_path, asteroids, command_line):
    options = {"until": "2030-01-01", "backend": "cpu", "elements": True}
    summary = symconj.stream.orbits(asteroids, output=tmp_path / "own.npy", **options)
    expected = command_line("orbits", asteroids, "--until", "2030-01-01", "--backend", "cpu", "--elements")
    assert_array_equal(np.load(tmp_path / "own.npy"), expected)
    assert (summary.members, summary.failed, summary.info.method) == (5, 0, "t2")
    symconj.stream.pde("u_t = -k*u", 1, sweep={"k": (1, 3, 3)}, grid=4, output=tmp_path / "own.npy")
    assert_allclose(np.load(tmp_path / "own.npy")[:, 0, 0], np.exp([-1, -2, -3]))
    with pytest.raises(TypeError, match="unexpected keyword argument 'tolerance'"):
        symconj.stream.parabolic(output=tmp_path / "own.npy", tolerance=1)


def test_python_finishes_an_interrupted_job_and_reports_its_progress(tmp_path, asteroids):
    files, shares = {"output": tmp_path / "out.npy", "checkpoint": tmp_path / "run.ckpt"}, []

    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        symconj.stream.orbits(asteroids, "10000y", progress=stop, backend="cpu", **files)
    assert not files["output"].exists()
    assert symconj.resume(files["checkpoint"], progress=shares.append).members == 5
    assert shares == sorted(shares) and 0 < shares[-1] <= 1
    assert_array_equal(np.load(files["output"]), symconj.orbits(asteroids, "10000y", backend="cpu").states)


LONG_CALL = """
import symconj
symconj._progress._DELAY = 0
symconj.orbits([1, 0, 0, 1], 1, steps=150_000, backend="cpu")
"""


def test_a_bar_shows_in_a_terminal_and_not_in_a_pipe():
    screen, terminal = os.openpty()
    subprocess.run([sys.executable, "-c", LONG_CALL], stderr=terminal, check=True)
    os.set_blocking(screen, False)
    assert b"%  0:00:0" in os.read(screen, 1 << 16)
    assert subprocess.run([sys.executable, "-c", LONG_CALL], capture_output=True, check=True).stderr == b""


def test_a_bar_shows_in_a_notebook():
    kernel, client = start_new_kernel()
    try:
        messages = []
        client.execute_interactive(LONG_CALL, output_hook=messages.append, timeout=60)
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    shown = [one["content"]["data"] for one in messages if one["msg_type"] == "update_display_data"]
    assert "%" in shown[0]["text/plain"] and shown[-1] == {}


def test_drivers_are_quiet_without_a_session():
    code = "import os, symconj; symconj.devices(); assert os.system('test -z $XDG_RUNTIME_DIR') == 0"
    variables = {name: value for name, value in os.environ.items() if name != "XDG_RUNTIME_DIR"}
    assert (
        subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, check=True).stderr
        == b""
    )
