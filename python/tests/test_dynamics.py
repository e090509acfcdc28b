"""Measures, sections and tangents, on oscillators whose motion is known."""

import astropy.units as u
import numpy as np
import pytest
import symconj
import symconj.dask

STATES = np.array([[1.0, 0, 0, 0.5], [2.0, 0, 0, 1.5], [0.5, 0, 0, 3.0]])
OPTIONS = {
    "potential": "r^2/2",
    "measure": ["apocentre", "pericentre"],
    "section": "x",
    "direction": "down",
    "jacobian": True,
}


@pytest.mark.parametrize("lazy", [False, True])
def test_measures_crossings_and_jacobians(lazy):
    if lazy:
        result = symconj.dask.orbits(STATES, 8, chunks=2, **OPTIONS).compute(scheduler="synchronous")
    else:
        result = symconj.orbits(STATES, 8, **OPTIONS)
    assert result.states.shape == (3, 4) and result.megno.size == 0
    np.testing.assert_allclose(
        [result.pericentre, result.apocentre], [[0.5, 1.5, 0.5], [1, 2, 3]], atol=1e-10
    )
    assert list(result.crossings["member"]) == [0, 0, 1, 1, 2, 2]
    np.testing.assert_allclose(result.crossings["t"], np.tile([0.5, 2.5], 3) * np.pi, atol=1e-10)
    np.testing.assert_allclose(result.crossings["state"][2], [0, 1.5, -2, 0], atol=1e-10)
    turn = np.kron([[np.cos(8), np.sin(8)], [-np.sin(8), np.cos(8)]], np.eye(2))
    np.testing.assert_allclose(result.jacobian, [turn] * 3, atol=1e-10)


def test_stops_take_columns_and_crossings_go_to_a_file(tmp_path):
    table = {"x": [1.0, 1.0], "vx": [0.0, 0.0], "level": [0.5, -0.5]}
    options = {"stop_at": ["x - level", "t - 9"], "section": "x", "direction": "both"}
    result = symconj.orbits(table, 10, potential="x^2/2", crossings=tmp_path / "c.csv", **options)
    assert list(result.status) == ["stopped"] * 2
    np.testing.assert_allclose(result.times, [np.pi / 3, 2 * np.pi / 3], atol=1e-10)
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 2


def test_pattern_speeds_are_numbers_quantities_or_one_for_each_member():
    def end(speed):
        potential = "milky_way_2022 + long_murali(G*1e10, 4, 0.4, 0.25)"
        star = [[5, 0, 0.1, 0, 200, 0]] * 2
        result = symconj.orbits(star, "100Myr", units="galactic", potential=potential, pattern_speed=speed)
        assert result.energy_error.max() < 1e-10
        return result.states

    plain = end(40)
    np.testing.assert_allclose(end(40 * u.km / u.s / u.kpc), plain, rtol=1e-9)
    np.testing.assert_allclose(end(40 / 977.7922216807891 * u.rad / u.Myr), plain, rtol=1e-9)
    assert (np.abs(end([40, -40]) - plain).max(axis=1) > 1).tolist() == [False, True]
    assert "milky_way_2022" in [potential.name for potential in symconj.potentials()]
