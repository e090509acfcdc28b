import dask.array as da
import numpy as np
import pytest
import symconj
import symconj.dask

X = 2 * np.pi * np.arange(64) / 64
WAVES = ["u_t = c*v", "v_t = c*lap(u)"]


def test_burgers_follows_the_cole_hopf_solution():
    def exact(t):
        return 0.4 * np.exp(-0.2 * t) * np.sin(X) / (2 + np.exp(-0.2 * t) * np.cos(X))

    found = symconj.pde("u_t = 0.2*lap(u) - u*dx(u)", exact(0), 3, length="2pi", snapshots=[1])
    assert found.states.shape == (1, 2, 1, 64) and found.info.method == "adams"
    assert np.abs(found.states[0, :, 0] - [exact(1), exact(3)]).max() < 1e-11


def test_complex_arrays_go_in_and_come_out():
    start = np.exp(1j * np.outer([1, 2], X))
    half = symconj.pde("A_t = i*lap(A)", start, 0.5, length="2pi")
    whole = symconj.pde("A_t = i*lap(A)", half.states, 0.5, length="2pi")
    assert np.abs(whole.states[:, 0] - start * np.exp([[-1j], [-4j]])).max() < 1e-13


def test_dask_gives_the_same_bits():
    starts, speeds = np.outer(np.arange(1, 6), np.sin(X)), np.linspace(1, 2, 5)
    options = {"length": "2pi", "params": {"c": speeds}}
    found = symconj.pde(WAVES, {"u": starts, "v": 0}, **options)
    assert np.abs(found.states[:, 0] - starts * np.cos(speeds)[:, None]).max() < 1e-9
    lazy = symconj.dask.pde(WAVES, {"u": da.from_array(starts, (2, 64)), "v": 0}, **options)
    assert np.array_equal(lazy.compute().states, found.states)


def test_a_start_must_say_which_species_it_is():
    with pytest.raises(ValueError, match="keys"):
        symconj.pde(WAVES, np.sin(X), params={"c": 1})
