"""What results and catalogues know of themselves, against the command line's files and closed forms."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
from conftest import BINARY, ROOT
from numpy.testing import assert_allclose, assert_array_equal

WAVE = ["A_t = i*k*lap(A)", "status_t = lap(status)"]


def csv_of(line):
    text = subprocess.run(
        [BINARY, *map(str, line), "--backend", "cpu"], check=True, capture_output=True
    ).stdout
    return pd.read_csv(io.BytesIO(text), dtype=str, keep_default_na=False)


def assert_same_table(found, expected):
    assert list(found.columns) == list(expected.columns)
    for name in found:
        values = found[name].to_numpy()
        assert_array_equal(values, expected[name].to_numpy().astype(values.dtype))


@pytest.mark.parametrize("elements", [False, True])
def test_a_frame_of_orbits_is_the_csv(asteroids, elements):
    options = {
        "potential": "-k*mu/r",
        "sweep": {"k": (1, "1+1e-6", 3)},
        "measure": "zmax,apocentre",
        "sky": True,
    }
    result = symconj.orbits(asteroids, "1y", snapshots=2, frame=None, backend="cpu", **options)
    line = (
        "--duration 1y --potential -k*mu/r --sweep k=1:1+1e-6:3 --measure zmax,apocentre --sky --snapshots 2"
    )
    expected = csv_of(["orbits", asteroids, *line.split(), *["--elements"] * elements])
    assert_same_table(result.to_pandas(elements=elements), expected)
    assert (result.units, result.has_dates, result.frame, result.origin) == ("au,d", True, "ecliptic", "sun")
    assert_array_equal(result.mu, np.full(15, symconj.GM_SUN))
    assert_allclose(result.params["k"], np.tile([1, 1 + 5e-7, 1 + 1e-6], 5), rtol=1e-15)


def test_a_frame_names_an_unusual_origin():
    path = ROOT / "tests/data/planets.csv"
    result = symconj.orbits(path, 1, planets=True, origin="barycentre", backend="cpu")
    expected = csv_of(["orbits", path, "--duration", 1, "--planets", "--origin", "barycentre"])
    assert_same_table(result.to_pandas(), expected)
    assert list(expected.columns[-2:]) == ["frame", "origin"]


def test_elements_follow_keplers_laws_in_any_unit_of_time():
    states = symconj.to_states(a=[7000, 9000], e=[0.01, 0.2], i=30, mu="earth")
    result = symconj.orbits(states, 600, t="2024-01-01", mu="earth", snapshots=3)
    motion = np.degrees(np.sqrt(symconj.GM_EARTH / np.array([7000, 9000]) ** 3))
    assert_allclose(result.elements.ma[:, 1:], np.outer(motion, [300, 600]), rtol=1e-9)
    assert_allclose(result.elements.tp, 2460310.5, rtol=0, atol=1e-8)
    assert result.units == "km,s" and result.coordinates == ("x", "y", "z", "vx", "vy", "vz")
    assert "2 members (2 ok)" in repr(result) and len(repr(result)) < 120


def test_fields_know_their_grid_and_equations():
    options = {"grid": (8, 4), "length": ("2pi", 3), "origin": (0, 1), "snapshots": 2, "backend": "cpu"}
    result = symconj.pde(WAVE, {"A": "exp(i*x)", "status": "cos(x)"}, sweep={"k": (1, 2, 2)}, **options)
    data = result.to_xarray()
    assert result.equations == WAVE and result.names == ["0 k=1", "1 k=2"]
    assert data.A.dims == ("member", "snapshot", "x", "y") and data.status.dtype == float
    assert_array_equal(data.y, [1, 1.75, 2.5, 3.25])
    assert abs(data.A - np.exp(1j * (data.x - data.k * data.t))).max() < 1e-12
    assert abs(data.status - np.cos(data.x) * np.exp(-data.t)).max() < 1e-12
    plain = symconj.parabolic(
        grid=(16, 2), potential="s*x*0", sweep={"s": (1, 2, 2)}, snapshots=2, backend="cpu"
    )
    line = "parabolic --grid 16x2 --potential s*x*0 --sweep s=1:2:2 --snapshots 2"
    assert_same_table(plain.to_pandas(), csv_of(line.split()))
    assert plain.equations == ["u_t = (1.0) Δu + (s*x*0) u"]


def test_a_plot_spreads_its_paths_and_joins_no_chords():
    states = symconj.to_states(a=np.linspace(1, 2, 91))
    cloud, *paths = symconj.orbits(states, 3, snapshots=50, method="auto").plot().lines
    assert len(cloud.get_xdata()) == 91 and [path.get_label() for path in paths] == [
        *map(str, range(0, 91, 10))
    ]
    assert paths[0].get_linestyle() == "-"
    (long,) = symconj.orbits(states[0], 100, snapshots=50, method="auto").plot().lines
    assert long.get_linestyle() == "None"
    (points,) = symconj.orbits(states, 1).plot("a", "e").lines
    assert_allclose(points.get_xdata(), np.linspace(1, 2, 91))
    with pytest.raises(ValueError, match="no 'zmax' to plot"):
        symconj.orbits(states, 1).plot("zmax")


def test_fields_plot_as_curves_and_maps():
    line = symconj.parabolic(potential="s", sweep={"s": (0, 1, 2)}, duration=0.01, snapshots=30)
    assert_array_equal(line.plot().lines[1].get_ydata(), line.states[1, -1])
    assert_array_equal(line.plot(member=1).collections[0].get_array(), line.states[1])
    plane = symconj.parabolic(grid=(8, 4), potential="s", sweep={"s": (0, 1, 3)}, duration=0.01)
    assert [ax.get_title() for ax in plane.plot().figure.axes[:3]] == ["s=0", "s=0.5", "s=1"]
    assert_array_equal(plane.plot(member=2).collections[0].get_array(), plane.states[2].T)


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        symconj.orbits([1, 0, 0, 1], 1).to_xarray()


def test_a_catalogue_has_slices_masks_and_names(asteroids):
    catalogue = symconj.read_catalogue(asteroids)
    assert (
        len(catalogue) == 5 and repr(catalogue) == "<Catalogue of 5 orbits in au,d: Alpha, Beta, …, Epsilon>"
    )
    assert_allclose(catalogue.elements.a, [2.7, 1.1, 5.2, 44, 3.1])
    assert (
        catalogue[catalogue.elements.e > 0.3].names
        == catalogue[["Beta", "Epsilon"]].names
        == ["Beta", "Epsilon"]
    )
    assert catalogue[-1].names == ["Epsilon"] and len(catalogue[[]]) == 0
    whole, part = (symconj.orbits(given, until="2030-01-01") for given in (catalogue, catalogue[1::2]))
    assert_array_equal(part.states, whole.states[1::2])
    assert part.names == ["Beta", "Delta"] and symconj.orbits(catalogue[:0], "1y").states.shape == (0, 6)
    with pytest.raises(KeyError, match="did you mean 'Gamma'"):
        catalogue["Gama"]
    table = symconj.read_catalogue({"x": [1, 2], "vx": 0, "k": [3, 4]}, potential="k*x^2")
    assert list(table[1:].params["k"]) == [4]


def test_dask_takes_sweeps_names_and_text_times(asteroids):
    options = {"potential": "-k*c*mu/r", "sweep": {"k": (1, 1.1, 3)}, "params": {"c": np.linspace(1, 2, 5)}}
    options |= {"snapshots": ["10d"], "longest_step": "30d"}
    spread = symconj.dask.orbits(asteroids, "1y", chunks=4, **options).compute(scheduler="synchronous")
    assert spread.to_xarray().identical(symconj.orbits(asteroids, "1y", **options).to_xarray())
    options = {"equations": "u_t = k*lap(u)", "initial": "sin(2*pi*x)", "sweep": {"k": (0.1, 0.2, 5)}}
    spread = symconj.dask.pde(chunks=2, **options).compute(scheduler="synchronous")
    assert spread.to_xarray().identical(symconj.pde(**options).to_xarray())
    with pytest.raises(ValueError, match="units"):
        symconj.dask.orbits(np.eye(4)[:2], "1y", mu=[symconj.GM_SUN, symconj.GM_EARTH], chunks=1)
