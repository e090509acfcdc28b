"""Clones, and the tables of what they show."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
from conftest import ROOT
from numpy.testing import assert_allclose, assert_array_equal

YR4 = ROOT / "examples/2024YR4.csv"
STATES = np.array([[1.0, 0, 0, 1], [2, 0, 0, 0.6], [1.5, 0, 0, 0.7]])
MATRIX = np.array([[4, 1, 0, -1], [1, 1, 0, 0], [0, 0, 9, 0], [-1, 0, 0, 1]]) * 1e-6


def test_an_array_takes_a_covariance_and_the_summary_is_numpys():
    result = symconj.orbits(STATES, 0, covariance=[MATRIX, 4 * MATRIX, MATRIX], clones=20_000, summary=True)
    clones = result.states.reshape(3, -1, 4)
    assert_allclose(np.cov(clones[1].T), 4 * MATRIX, atol=1e-6)
    assert_allclose(result.summary["vx_p84"], np.percentile(clones[..., 2], 84, axis=1), rtol=1e-14)
    assert result.names[20_000] == "1#1" and result.summary["clones"].tolist() == [20_000] * 3


def test_a_covariance_that_could_mean_something_else_is_refused():
    frame = pd.DataFrame(STATES, columns=["x", "y", "vx", "vy"])
    for states, matrix, cause in [
        (frame, MATRIX, "array of states"),
        (YR4, np.eye(6), "array of states"),
        (STATES, pd.DataFrame(MATRIX, columns=frame.columns), "by position"),
        (STATES, np.eye(6), "shape"),
        (STATES, MATRIX + np.eye(4, k=1) * 1e-7, "not symmetric"),
        (STATES, None, "no uncertainty"),
    ]:
        with pytest.raises(ValueError, match=cause):
            symconj.orbits(states, 1, covariance=matrix, clones=2)


def test_a_catalogue_keeps_its_clones_when_picked_and_loses_them_when_changed():
    table = {"name": ["a", "b"], "x": [1, 2], "vx": 0.5, "k": [1, 3], "x_error": 0.1, "k_error": 0.01}
    options = {"duration": 1, "potential": "k*x^2", "clones": 50, "seed": 2**63 + 1, "column": "K=k"}
    catalogue = symconj.read_catalogue(table, potential="k*x^2")
    both, picked = symconj.orbits(table, **options), symconj.orbits(catalogue["b"], **options)
    assert_array_equal(picked.states, both.states[50:])
    assert_array_equal(both.params["k"], both.columns["K"])
    assert 0.007 < picked.params["k"].std() < 0.013
    assert (symconj.orbits(table, **options | {"seed": 2**63}).states != both.states).all()
    with pytest.raises(ValueError, match="has been changed"):
        symconj.orbits(replace(catalogue, states=2 * catalogue.states), **options)


def test_dask_shares_out_one_rows_clones_and_draws_the_same_b_plane():
    options = {"until": "2033-01-01", "planets": True, "clones": 300, "risk": True, "b_plane": True}
    whole = symconj.orbits(YR4, **options)
    lazy = symconj.dask.orbits(YR4, chunks=130, **options)
    assert lazy.states.chunks[0] == (130, 130, 40)
    assert_array_equal(lazy.risk.compute(), whole.risk)
    assert whole.risk["impacts"][-1] == (whole.status == "impact").sum() > 0
    for result in (whole, lazy.compute()):
        assert_array_equal(result.approaches["zeta"], whole.approaches["zeta"])
        ax = result.plot()
        misses, impacts, disc = (line.get_xydata() for line in ax.lines)
        assert "the Moon, 2032-12-22" in ax.get_title() and len(misses) + len(impacts) == 300
        assert np.hypot(*impacts.T).max() < np.hypot(*disc[0]) < np.hypot(*misses.T).min()


def test_dask_keeps_the_names_that_the_draws_go_by():
    options = {"covariance": MATRIX, "clones": 4, "summary": True}
    lazy = symconj.dask.orbits(da.from_array(STATES, chunks=(2, 4)), 1, **options).compute()
    assert_array_equal(lazy.summary, symconj.orbits(STATES, 1, **options).summary)


def test_a_stream_needs_no_output_beside_its_summary(tmp_path):
    summary = symconj.stream.orbits(YR4, 10, clones=7, summary=tmp_path / "summary.csv")
    assert summary.members == 7 and [path.name for path in tmp_path.iterdir()] == ["summary.csv"]
    with pytest.raises(ValueError, match="must name a file"):
        symconj.stream.orbits(YR4, 10, clones=7, summary=True)
