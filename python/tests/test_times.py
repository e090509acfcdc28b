import datetime

import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask

CIRCLES = np.array([[1.0, 0, 0, 1], [4.0, 0, 0, 0.5]])


def test_each_member_has_its_own_times_in_any_form(tmp_path):
    lists = [[2.0, -3.0, 1.0], [-8.0]]
    result = symconj.orbits(CIRCLES, times=lists)
    np.testing.assert_array_equal(result.times, [[-3, 1, 2], [-8, np.nan, np.nan]])
    np.testing.assert_allclose(result.states[0, :, 1], np.sin([-3, 1, 2]), atol=1e-10)
    np.testing.assert_allclose(result.states[1, :, 1], [4 * np.sin(-1), np.nan, np.nan], atol=1e-10)
    assert list(result.status[1]) == ["ok", "outside_span", "outside_span"]
    (tmp_path / "times.csv").write_text("name,t\n0,1\n1,-8\n0,2\n0,-3\n")
    others = [
        symconj.orbits(CIRCLES, times=result.times),
        symconj.orbits(CIRCLES, times=tmp_path / "times.csv"),
        symconj.dask.orbits(CIRCLES, times=lists, chunks=1).compute(scheduler="synchronous"),
    ]
    for other in others:
        np.testing.assert_array_equal(other.states, result.states)
    with pytest.raises(ValueError, match="names"):
        symconj.dask.orbits(CIRCLES, times=tmp_path / "times.csv", chunks=1)
    with pytest.raises(ValueError, match="3 lists of times for 2 members"):
        symconj.orbits(CIRCLES, times=[[1], [2], [3]])


def test_what_fills_up_a_list_is_no_end_and_no_row():
    result = symconj.orbits(np.resize(CIRCLES, (12, 4)), times=[[1, 2, 3]] + [[1, np.nan, 2]] * 11)
    assert "(12 ok)" in repr(result) and list(result.to_pandas().t) == [1, 2, 3] + [1, 2] * 11
    ends = result.plot().lines[0].get_xdata()
    np.testing.assert_allclose(ends, [np.cos(3)] + ([4 * np.cos(0.25), np.cos(2)] * 6)[:11], atol=1e-10)
    with pytest.warns(RuntimeWarning, match="collision"):
        assert "(1 collision)" in repr(symconj.orbits([1, 0, 0.9, 0], times=[-5, 1]))


def test_a_series_lists_times_and_american_names_find_measures():
    result = symconj.orbits(CIRCLES, times=pd.Series([-7.0, 7.0], index=[3, 5]), measure="pericenter")
    np.testing.assert_allclose(result.pericenter, [[1, 1], [4, 4]], atol=1e-10)
    assert result.plot("t", "pericenter").get_ylabel() == "pericentre"


def test_dates_lie_on_both_sides_of_an_epoch():
    start = {"states": [[2.0, 0, 0, 0, 0.012, 0.001]] * 2, "t": "2024-01-01", "mu": "sun", "planets": True}
    dates = ["2025-01-01", datetime.date(2020, 1, 1)]
    result = symconj.orbits(**start, times=dates)
    for index, date in enumerate(reversed(dates)):
        np.testing.assert_allclose(
            result.states[:, index], symconj.orbits(**start, until=date).states, atol=1e-10
        )
    lazy = symconj.dask.orbits(**start, times=[dates, np.array(["2020-01-01"], "datetime64[D]")], chunks=1)
    np.testing.assert_array_equal(lazy.compute(scheduler="synchronous").states[:, 0], result.states[:, 0])


def test_a_jacobian_among_the_planets_keeps_volume():
    result = symconj.orbits(
        [2.0, 0, 0, 0, 0.012, 0.001], 500, t="2024-01-01", mu="sun", planets=True, jacobian=True
    )
    assert abs(np.linalg.det(result.jacobian[0]) - 1) < 1e-7 and np.abs(result.jacobian[0]).max() > 100
