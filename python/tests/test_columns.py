"""The user's own columns, and the picture of a section, on orbits whose motion is known."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# In V = k r²/2, x = x0 cos(wt) and y = (vy0/w) sin(wt), with w = √k.
TABLE = {"x": [1.0, 2.0], "y": 0, "vx": 0, "vy": [0.5, 3.0], "k": [1, 4], "mass": [10, 20]}
SPRING = {"potential": "k*r^2/2", "backend": "cpu"}
ENERGIES = np.array([10 * 0.625, 20 * 12.5])


@pytest.mark.parametrize(
    "column",
    [{"E": "mass*energy", "L": "Lz"}, ["E=mass*energy", "L = Lz"], iter(["E=mass*energy", "L=Lz"])],
)
def test_columns_are_on_the_result_and_in_its_tables(column):
    with pytest.warns(RuntimeWarning, match="no such turning point"):
        result = symconj.orbits(TABLE, 1, column=column, measure="pericenter", snapshots=3, **SPRING)
    assert result.states.shape == (2, 3, 4) and result.pericentre.shape == (2, 3)
    assert_allclose(result.columns["E"], np.outer(ENERGIES, [1, 1, 1]), rtol=1e-11)
    assert_allclose(result.to_xarray().L, np.outer([0.5, 6], [1, 1, 1]), rtol=1e-11)
    assert list(result.to_pandas().columns[-4:]) == ["status", "pericentre", "E", "L"]
    assert_array_equal(pickle.loads(pickle.dumps(result)).to_pandas().E, result.columns["E"].ravel())


def test_streams_and_dask_have_columns(tmp_path):
    options = {"column": "work=mass*energy", **SPRING}
    pd.DataFrame(TABLE).to_csv(tmp_path / "in.csv", index=False)
    files = {"output": tmp_path / "out.csv", "plot": tmp_path / "out.svg", "axes": ("t", "work")}
    symconj.stream.orbits(tmp_path / "in.csv", 1, **files, **options)
    assert_allclose(pd.read_csv(files["output"]).work, ENERGIES, rtol=1e-11)
    assert "work" in files["plot"].read_text()
    lazy = symconj.dask.orbits(TABLE, 1, chunks=1, axes="x,work", **options)
    assert_allclose(lazy.columns["work"].compute(scheduler="synchronous"), ENERGIES, rtol=1e-11)
    ax = lazy.compute(scheduler="synchronous").plot()
    assert_allclose(
        ax.lines[0].get_xydata(), np.transpose([[np.cos(1), 2 * np.cos(2)], ENERGIES]), rtol=1e-10
    )


def test_a_column_alone_may_use_a_parameter_and_leaves_the_orbit_as_it_is():
    result = symconj.orbits([1, 0, 0, 1], 1, column="scaled=s*a", params={"s": 3})
    assert_allclose(result.columns["scaled"], 3)
    conic = {"a": 1, "e": 0.5, "i": 0, "om": 0, "w": 0, "f": 90}
    with pytest.raises(ValueError, match="column g:.*`f`"):
        symconj.orbits(conic, 1, column="g=f")


def test_a_magnitude_is_carried_along_as_it_is():
    with pytest.warns(RuntimeWarning, match=r"`H \[mag\]` is not converted, and enters column as it is"):
        result = symconj.orbits(TABLE | {"H": [15, 20] * u.mag}, 1, column="H=H", **SPRING)
    assert list(result.columns["H"]) == [15, 20]


def test_a_plot_draws_the_section():
    result = symconj.orbits(TABLE, 7, section="x", **SPRING)
    ax = result.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("y", "vy")
    # x rises through 0 at wt = 3π/2 + 2πn, where y = −vy0/w.
    assert_allclose(ax.lines[0].get_xydata(), [[-0.5, 0]], atol=1e-10)
    assert_allclose(ax.lines[1].get_xydata(), [[-1.5, 0]] * 2, atol=1e-10)
    assert_allclose(result.plot("t", "r", section=True).lines[1].get_xdata(), np.array([3, 7]) * np.pi / 4)
    for ends in (result.plot("x", "y"), result.plot(section=False)):
        assert_array_equal(ends.lines[0].get_xydata(), result.states[:, :2])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_section_is_drawn_in_the_users_columns(lazy):
    options = {"section": "x", "column": {"push": "s*mass*vx", "phase": "sqrt(k)*t"}, "axes": "phase, push"}
    options |= {"sweep": {"s": (1, 2, 2)}, **SPRING}
    if lazy:
        result = symconj.dask.orbits(TABLE, 5, chunks=3, **options).compute(scheduler="synchronous")
    else:
        result = symconj.orbits(TABLE, 5, **options)
    points = [line.get_xydata()[0] for line in result.plot().lines]
    assert_allclose(points, [[1.5 * np.pi, push] for push in (10, 20, 80, 160)], rtol=1e-10)


def test_a_section_of_a_turning_bar_keeps_jacobis_integral():
    bar = {"potential": "(x^2 + 2*y^2)/2", "pattern_speed": 0.3, "column": "jacobi=energy - 0.3*Lz", "t": 0.7}
    result = symconj.orbits([1, 0, 0, 0.8], 30, section="y", axes="t,jacobi", snapshots=2, **bar)
    assert_allclose(result.plot().lines[0].get_ydata(), result.columns["jacobi"][0, 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "kind", "cause"),
    [
        ({"column": 3}, TypeError, "column must be a dict"),
        ({"column": {"E": np.sin}}, TypeError, "column cannot be"),
        ({"column": "energy"}, ValueError, "column: it takes a name"),
        ({"column": "x=y"}, ValueError, "already has a column `x`"),
        ({"axes": "x"}, ValueError, "axes: it takes two columns"),
        ({"axes": (0, 1)}, TypeError, "axes must be two names"),
        ({"axes": "x,nothing"}, ValueError, "no 'nothing' to plot"),
        ({"axes": "x,energy_error", "section": "x"}, ValueError, "sums up a run"),
        ({"axes": "x,far", "column": "far=2*apocentre", "section": "x"}, ValueError, "sums up a run"),
    ],
)
def test_bad_columns_and_axes_name_their_cause(options, kind, cause):
    with pytest.raises(kind, match=cause):
        symconj.orbits(TABLE, 7, **options, **SPRING).plot()
