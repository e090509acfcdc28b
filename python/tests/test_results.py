"""What results and catalogues know of themselves, against the command line's files and closed forms."""

import dataclasses
import io
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
from astropy.units import km  # noqa: F401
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
    with pytest.warns(RuntimeWarning, match="no such turning point"):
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
    with pytest.warns(RuntimeWarning, match="title of another column"):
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


@pytest.mark.parametrize("given", [{"sweep": {"mu": (1, 3, 3)}}, {"params": {"mu": [1, 2, 3]}}])
def test_a_parameter_called_mu_is_that_of_the_elements(given):
    states = np.tile([1, 0, 0, 1], (1 if "sweep" in given else 3, 1))
    result = symconj.orbits(states, 1, potential="-mu/r", **given)
    assert list(result.mu) == [1, 2, 3]
    # Each starts at its apocentre, where e = 1 - r v²/mu.
    assert_allclose(result.elements.e, [0, 1 / 2, 2 / 3], atol=1e-10)
    with pytest.warns(RuntimeWarning, match="take mu = 1"):
        symconj.orbits(states, 1, potential="-2/r").to_pandas(elements=True)


def test_a_result_stays_a_plain_dataclass_and_keeps_its_labels():
    k = np.array([1.0, 2.0])
    result = symconj.orbits(
        np.eye(4)[[0, 1]] + [0, 0, 1, 1], 1, potential="-k*c/r", params={"k": k, "c": "pi"}, mu=1
    )
    k.fill(9)
    assert (
        list(result.params["k"]) == [1, 2] and result.params["c"][1] == np.pi and result.names == ["0", "1"]
    )
    assert [name for name, value in vars(result).items() if not isinstance(value, np.ndarray)] == ["info"]
    assert_array_equal(symconj.OrbitResult(**vars(result)).states, result.states)
    assert pickle.loads(pickle.dumps(result)).to_xarray().identical(result.to_xarray())
    earlier = symconj.OrbitResult.__new__(symconj.OrbitResult)
    earlier.__setstate__({name: value for name, value in vars(result).items() if name != "mu"})
    assert_array_equal(dataclasses.replace(earlier).to_xarray().x, result.states[:, 0])


def test_arrays_and_tables_go_by_their_keywords_in_an_equation():
    table = pd.DataFrame({"x": np.arange(8) / 8, "V": 1.0})
    result = symconj.parabolic(duration=0.01, diffusion=[1, 2], potential=table)
    assert result.equations == ["u_t = (diffusion) Δu + (potential) u"]


ORBIT = [1, 0, 0, 1]
UNEVEN = pd.DataFrame({"x": [0, 0.1, 0.5, 0.6], "V": 1.0})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("orbits(ORBIT, 1, potential='k*r', sweep={'k': (1, 2)})", "sweep must be a dict of"),
        ("orbits(ORBIT, 1, potential='k*r', params='k=3')", "params must be a dict"),
        ("orbits(ORBIT, 1, potential='k*r', params={'k': None})", r"params\['k'\] must hold"),
        ("orbits(ORBIT, 1, snapshots=2.5)", "snapshots must be a whole number, or a list"),
        ("orbits([ORBIT, [1]], 1)", "rows of states differ"),
        ("orbits(ORBIT, 1, measure=[3])", "measure must be text"),
        ("orbits(ORBIT, 1, ephemeris=3)", "ephemeris must be a path"),
        ("orbits('bad.csv', 1)", "skip_bad_rows=True"),
        ("parabolic([[1, 2], [1]])", "rows of a field differ"),
        ("parabolic(potential=UNEVEN)", "^potential"),
        ("pde([3], 1)", "equations must be text"),
        ("pde('u_t = u', {'u': [[1, 2], [1]]})", "rows of the start of u differ"),
        ("read_catalogue('good.csv', encoding=3)", "encoding must be text"),
        ("read_catalogue('good.csv')[:, 0]", "one axis"),
        ("read_catalogue('good.csv')[[True, False]]", "2 entries, for 1 members"),
        ("to_states(a=[1, 2], e=[0.1, 0.2, 0.3])", r"a \(2,\), e \(3,\)"),
        ("to_elements(ORBIT, units=3)", "units must be text"),
        ("parabolic(grid=32, duration=0.01).plot(member=0.0)", "member must be a whole number"),
        ("stream.orbits('good.csv', 1, output='o.csv', inner_radius=1 * km)", "inner_radius is in km"),
        ("dask.parabolic(potential='k+j', sweep={'k': (1, 2, 2)}, chunks=2)", "use x, k"),
        ("dask.orbits(ORBIT, 1, chunks=0)", "chunks must be at least 1"),
        ("dask.orbits([ORBIT] * 2, 1, mu=[GM_EARTH, 8e5], t='2020-01-01', chunks=1)", "give units"),
    ],
)
def test_errors_speak_of_the_callers_arguments(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.csv").write_text("x,y,vx,vy\n1,0,0,1\n")
    (tmp_path / "bad.csv").write_text("x,y,vx,vy\n1,0,0,1\n1,0,oops,1\n")
    with pytest.raises((TypeError, ValueError, IndexError), match=message) as raised:
        eval(call, vars(symconj) | globals())
    assert not re.search(r"--\w|\b_[a-z]", str(raised.value))


@pytest.mark.parametrize("equations", [["u_t = -k*u"], ["u_t = -k*u", "v_t = -k*v"]])
def test_a_saved_sweep_goes_on(equations, tmp_path):
    path, starts = tmp_path / "half.npy", {text[0]: 1 for text in equations}
    half = symconj.pde(equations, starts, grid=(4, 6), sweep={"k": (1, 3, 3)}, output=path)
    whole = symconj.pde(equations, path, params=half.params)
    assert whole.states.shape == (3, len(equations), 4, 6)
    assert_allclose(whole.states[:, -1, 0, 0], np.exp([-2, -4, -6]))
    with pytest.warns(RuntimeWarning, match="go on with a saved sweep"):
        symconj.pde(equations, path, sweep={"k": (1, 3, 3)})


def test_a_failed_member_leaves_a_sheet_its_colours(tmp_path):
    with pytest.warns(RuntimeWarning, match="blow_up"):
        options = {
            "grid": (4, 4),
            "sweep": {"s": (0.25, 1.25, 3)},
            "tol": 1e-6,
            "plot": tmp_path / "sheet.svg",
        }
        result = symconj.pde("u_t = u^2", "s", **options)
    # u = s / (1 - s t)
    assert_allclose(result.plot().collections[0].get_clim(), [1 / 3, 3], rtol=1e-4)
    assert re.search(r">\s*3\s*<", (tmp_path / "sheet.svg").read_text())
