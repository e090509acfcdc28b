import os
import signal

import dask.array as da
import numpy as np
import pytest
import symconj
import symconj.dask
from distributed import Client, LocalCluster, futures_of, wait
from numpy.testing import assert_array_equal


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same(found, expected, *names):
    for name in ("states", "times", "status", "steps", *names):
        assert_array_equal(getattr(found, name), getattr(expected, name))


def test_chunks_equal_one_call(client):
    states = symconj.to_states(a=1, e=np.linspace(0, 0.8, 50), i=20)
    options = {
        "potential": "-mu/r + k*x",
        "params": {"k": np.linspace(0, 0.01, 50)},
        "mu": np.linspace(1, 2, 50),
    }
    options |= {"snapshots": 3, "method": "auto", "tol": 1e-8}
    lazy = symconj.dask.orbits(da.from_array(states, chunks=(4, 3)), 5.0, **options)
    assert lazy.states.shape == (50, 3, 6)
    assert_same(lazy.compute(), symconj.orbits(states, 5.0, **options), "energy_error")


def test_a_catalogue_keeps_its_epochs_and_units(client, asteroids):
    catalogue = symconj.read_catalogue(asteroids)
    lazy = symconj.dask.orbits(catalogue, until="2030-01-01", chunks=2)
    assert_same(lazy.compute(), symconj.orbits(catalogue, until="2030-01-01"))


def test_fields_equal_one_call(client):
    initial = np.outer(np.linspace(0.1, 1, 9), 1 + np.sin(2 * np.pi * np.arange(32) / 32))
    options = {"potential": 1, "nonlinear": -1, "diffusion": np.linspace(0.05, 0.1, 9)}
    lazy = symconj.dask.parabolic(da.from_array(initial, chunks=(4, 32)), **options)
    assert_same(lazy.compute(), symconj.parabolic(initial, **options), "spectral_tail")


def test_bad_options_fail_before_any_work():
    with pytest.raises(ValueError, match="no method"):
        symconj.dask.orbits(da.ones((4, 4)), 1.0, method="t9")


def test_a_killed_worker_changes_nothing(client):
    states = symconj.to_states(a=1, e=np.linspace(0, 0.6, 1024))
    options = {"steps": 4000, "backend": "cpu", "threads": 1}
    running = client.persist(
        symconj.dask.orbits(da.from_array(states, chunks=(64, 6)), 20.0, **options).states
    )
    futures = futures_of(running)
    workers = client.run(os.getpid)
    first = next(iter(wait(futures, return_when="FIRST_COMPLETED").done))
    assert not all(future.done() for future in futures)
    os.kill(workers[client.who_has([first])[first.key][0]], signal.SIGKILL)
    assert_array_equal(running.compute(), symconj.orbits(states, 20.0, **options).states)
