import doctest
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import symconj
from numpy.testing import assert_allclose, assert_array_equal

CIRCLE = [1.0, 0.0, 0.0, 1.0]


def test_orbits_equal_the_command_lines(command_line, asteroids, backend):
    result = symconj.orbits(
        symconj.read_catalogue(asteroids), until="2030-01-01", snapshots=3, backend=backend
    )
    assert_array_equal(
        result.states,
        command_line("orbits", asteroids, "--until", "2030-01-01", "--snapshots", 3, "--backend", backend),
    )
    assert (result.times[:, -1] == 2462502.5).all() and (result.status == "ok").all()
    assert result.info.backend == backend
    assert (result.info.submissions > 0) == (result.info.seconds_device_busy > 0) == (backend == "gpu")


def test_fields_equal_the_command_lines(command_line, backend):
    potential = "8+s*sin(2*pi*x)"
    result = symconj.parabolic(potential=potential, params={"s": [3, 4, 5]}, steps=32, backend=backend)
    assert_array_equal(
        result.states,
        command_line(
            "parabolic", "--potential", potential, "--sweep", "s=3:5:3", "--steps", 32, "--backend", backend
        ),
    )


@pytest.mark.parametrize("dtype", ["<f2", "<f4", ">f4", ">f8", "<i4"])
@pytest.mark.parametrize("order", "CF")
def test_the_command_line_reads_what_numpy_saves(command_line, tmp_path, dtype, order):
    fields = np.arange(-30, 42).reshape(3, 4, 6).astype(dtype, order=order)
    np.save(tmp_path / "in.npy", fields)
    assert_array_equal(command_line("parabolic", tmp_path / "in.npy", "--duration", 0), fields)


def test_lists_float32_and_strided_arrays_agree():
    states = np.array([CIRCLE, [0.5, 0.0, 0.25, 1.5]])
    expected = symconj.orbits(states, 2.0).states
    assert_allclose(expected[0], [np.cos(2), np.sin(2), -np.sin(2), np.cos(2)], atol=1e-11)
    for given in (
        states.tolist(),
        states.astype(np.float32),
        np.asfortranarray(states),
        np.repeat(states, 2, axis=1)[:, ::2],
    ):
        assert_array_equal(symconj.orbits(given, 2.0).states, expected)


def test_a_parameter_for_each_member():
    k = np.array([1.0, 4.0, 9.0])
    result = symconj.orbits(
        np.tile([1.0, 0.0], (3, 1)), 1.0, potential="k*x^2/2", params={"k": k}, snapshots=[0.5]
    )
    assert_allclose(result.states[:, :, 0], np.cos(np.outer(np.sqrt(k), [0.5, 1.0])), atol=1e-11)


def test_heat_decays_at_each_members_rate():
    x, y = np.meshgrid(np.arange(16) / 8, np.arange(12) / 12, indexing="ij")
    wave, d = np.sin(np.pi * x) * np.cos(2 * np.pi * y), np.array([0.01, 0.02])
    result = symconj.parabolic(wave, grid=(16, 12), length=(2, 1), potential=0, diffusion=d)
    assert_allclose(result.states, wave * np.exp(-5 * np.pi**2 * d)[:, None, None], atol=1e-13)


def test_elements_and_states_convert_both_ways():
    assert_allclose(symconj.to_states(a=2, e=0.5, i=90, ma=180), [[-3, 0, 0, 0, 0, -(6**-0.5)]], atol=1e-15)
    given = {"q": [0.5, 1, 2], "e": [0.3, 1, 4], "i": 100, "om": 20, "w": 300, "tp": 9}
    found = symconj.to_elements(symconj.to_states(**given, t=10, mu="sun"), t=10, mu="sun")
    for name, values in given.items():
        assert_allclose(getattr(found, name), values, rtol=1e-11)


def test_a_failed_member_warns_and_has_its_cause():
    with pytest.warns(RuntimeWarning, match="1 member.* collision"):
        assert symconj.orbits([CIRCLE, [1, 0, 0, 0]], 2).status.tolist() == ["ok", "collision"]
    with pytest.warns(RuntimeWarning, match="does not resolve"):
        symconj.parabolic("sign(x - 0.5)", 1e-6, steps=1)
    with pytest.warns(RuntimeWarning, match="steps are too large"):
        symconj.parabolic(steps=1)
    with pytest.warns(RuntimeWarning, match="unchecked"):
        symconj.parabolic(steps=1, method="auto")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_forked_child_gets_an_error_and_does_not_hang():
    symconj.orbits(CIRCLE, 1, backend="cpu")
    with multiprocessing.get_context("fork").Pool(1) as pool, pytest.raises(RuntimeError, match="spawn"):
        pool.apply_async(symconj.orbits, (CIRCLE, 1)).get(timeout=60)


@pytest.mark.parametrize(
    ("call", "kind", "cause"),
    [
        (lambda: symconj.orbits([[1, 0, 0]], 1), ValueError, "shape"),
        (lambda: symconj.orbits([[np.nan, 0, 0, 1]], 1), ValueError, "member 0.*not finite"),
        (lambda: symconj.orbits([[1j, 0, 0, 1]], 1), TypeError, "real numbers"),
        (lambda: symconj.orbits(CIRCLE), ValueError, "duration or until"),
        (lambda: symconj.orbits(CIRCLE, 1, steps=-1), ValueError, "at least 1"),
        (lambda: symconj.orbits(CIRCLE, 1, steps=1, tol=1e-9), ValueError, "only one"),
        (lambda: symconj.orbits(CIRCLE, 1, mu=[1, 2]), ValueError, "mu needs"),
        (lambda: symconj.orbits([CIRCLE] * 2, "1d", mu=[2.959e-4, 398600]), ValueError, "different units"),
        (lambda: symconj.orbits(CIRCLE, "1y"), ValueError, "units"),
        (lambda: symconj.orbits(CIRCLE, 1, potential="abs(x)"), ValueError, "holomorphic"),
        (lambda: symconj.orbits(CIRCLE, 1, backend="gpu", adapter="none such"), RuntimeError, "adapter"),
        (lambda: symconj.parabolic(np.ones((8, 8))), ValueError, "give the grid"),
        (lambda: symconj.parabolic(np.ones(16), grid=8), ValueError, "shape"),
        (lambda: symconj.parabolic(method="jump1"), ValueError, "backwards"),
        (lambda: symconj.read_catalogue("none such"), FileNotFoundError, "none such"),
    ],
)
def test_errors_are_ordinary_exceptions(call, kind, cause):
    with pytest.raises(kind, match=cause):
        call()


def test_ctrl_c_interrupts_and_other_threads_run_meanwhile():
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        symconj.orbits(CIRCLE, 1e6, steps=4_000_000_000, backend="cpu")


def test_the_lists():
    t2 = next(method for method in symconj.methods() if method.name == "t2")
    assert (t2.order, t2.rows, t2.safe_for_diffusion) == (8, 4, True)
    assert all(device.api in ("vulkan", "metal", "dx12", "gl") for device in symconj.devices())


def test_the_tutorial_and_the_docstring(asteroids, tmp_path):
    subprocess.run(
        [
            sys.executable,
            Path(__file__).parents[2] / "examples/tutorial.py",
            asteroids,
            tmp_path / "plot.png",
        ],
        check=True,
    )
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert tuple(doctest.testmod(symconj)) == (0, 3)


def test_amplified_round_off_warns_and_then_fails():
    problem = {"potential": 1, "diffusion": 0.1, "grid": 32, "backend": "cpu"}
    with pytest.warns(RuntimeWarning) as caught:
        result = symconj.parabolic(duration=45, snapshots=[2, 14], **problem)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "amplifies round-off" in messages and "failed with round_off" in messages
    assert list(result.status[0]) == ["ok", "ok", "round_off"]
    assert result.round_off[0, 0] == 0 and abs(result.states[0, 1]).max() < result.round_off[0, 1] < 1e-8


def test_numbers_take_the_command_lines_forms():
    spelled = {
        "tol": "2^-30",
        "max_steps": 1e7,
        "threads": "1",
        "outer_radius": "3/2",
        "mu": "1/2",
        "t": "pi",
    }
    plain = {"tol": 2**-30, "outer_radius": 1.5, "mu": 0.5, "t": np.pi}
    first, second = (symconj.orbits(CIRCLE, 9, backend="cpu", **options) for options in (spelled, plain))
    assert_array_equal(first.states, second.states)
    assert first.times == second.times and first.status == "outer_radius"
    assert symconj.parabolic(grid="2^5", nonlinear=0, power=3.0, backend="cpu").states.shape == (1, 32)
    with pytest.raises(ValueError, match="steps: `2.5` is not a whole number"):
        symconj.orbits(CIRCLE, 1, steps=2.5)
