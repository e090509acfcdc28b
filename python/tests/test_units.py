import datetime
import subprocess
import sys

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
from astropy import constants
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from numpy.testing import assert_allclose, assert_array_equal

iers.conf.auto_download = False
iers.conf.auto_max_age = None
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SATELLITE = {"x": [7000.0], "vx": [0.0], "y": [0.0], "vy": [7.5], "z": [0.0], "vz": [0.0]}
STATE = [7000, 0, 0, 0, 7.5, 0]
# REBOUND's.
AFTER_A_DAY = [[5828.704, 3850.568, 0]]


def orbits(*arguments, **options):
    return symconj.orbits(*arguments, backend="cpu", **options)


def in_units(length, speed):
    return {
        name: (v * u.km / u.s).to(speed) if name[0] == "v" else (v * u.km).to(length)
        for name, v in SATELLITE.items()
    }


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame(SATELLITE),
        pd.DataFrame(SATELLITE).iloc[0],
        pd.DataFrame(SATELLITE).to_records(index=False),
        (1e3 * pd.DataFrame(SATELLITE)).rename(
            columns=lambda name: name + ("_m_s" if name[0] == "v" else "_m")
        ),
        SATELLITE | {"z": 0, "vz": 0},
        in_units(u.km, u.km / u.s) | {"x": [7e6 * u.m], "y": (0 * u.earthRad,)},
        QTable(in_units(u.m, u.au / u.day)),
        QTable(in_units(u.imperial.mile, u.km / u.s))[0],
        Table(in_units(u.earthRad, u.km / u.h)),
    ],
)
def test_tables_go_by_their_names_and_units(table):
    assert_allclose(orbits(table, "1d", mu="earth").states[:, :3], AFTER_A_DAY, atol=1e-3)


def test_a_table_of_elements_with_names_gives_the_command_lines_file(tmp_path, command_line):
    frame = pd.DataFrame({"a": [2.0, 3.0], "e": 0.1, "i": 10, "om": 20, "w": 30, "ma": 40, "k": [1.0, 1.1]})
    frame.index = pd.Index([4295806720000000001, 4295806720000000002], name="source_id")
    frame.to_csv(tmp_path / "in.csv")
    expected = command_line(
        "orbits", tmp_path / "in.csv", "--duration", "1y", "--potential", "-k*mu/r", "--backend", "cpu"
    )
    for given in (frame, tmp_path / "in.csv", str(tmp_path / "in.csv")):
        assert_array_equal(
            orbits(given, "1y", potential="-k*mu/r", output=tmp_path / "out.csv").states, expected
        )
        assert list(pd.read_csv(tmp_path / "out.csv").name) == list(frame.index)
    assert_allclose(symconj.to_elements(frame).ma, 40)
    with pytest.raises(ValueError, match="would overwrite"):
        orbits(tmp_path / "in.csv", 1, output=tmp_path / "in.csv")


def test_ecsv_from_astropy_keeps_its_units_and_its_time_scale(tmp_path):
    epoch = Time(["2024-03-09"], scale="tt").utc
    for epoch.format in ("jd", "mjd", "isot"):
        QTable(in_units(u.pc, u.m / u.s) | {"epoch": epoch}).write(tmp_path / "in.ecsv", overwrite=True)
        assert_allclose(
            orbits(tmp_path / "in.ecsv", until="2024-03-10", mu="earth").states[:, :3], AFTER_A_DAY, atol=1e-3
        )


@pytest.mark.parametrize(
    "date",
    [
        lambda day: f"2024-03-{day:02}",
        lambda day: datetime.date(2024, 3, day),
        lambda day: np.datetime64(f"2024-03-{day:02}"),
        lambda day: pd.Timestamp(2024, 3, day, 1, tz="Etc/GMT-1") - pd.Timedelta(seconds=69.184),
        lambda day: Time(f"2024-03-{day:02}", scale="tt").utc,
    ],
)
def test_dates_of_every_kind(date):
    for given in (
        {"states": STATE, "t": date(9)},
        {"states": [STATE], "t": [date(9)]},
        {"states": SATELLITE | {"epoch": [date(9)]}},
    ):
        result = orbits(**given, until=date(11), snapshots=[date(10)], mu="earth")
        assert_allclose(result.states[:, 0, :3], AFTER_A_DAY, atol=1e-3)
        assert_allclose(result.times, [[2460379.5, 2460380.5]], rtol=0, atol=1e-9)
    state = symconj.to_states(q=7000, e=0.1, t=date(10), tp=date(9), mu="earth")
    assert_allclose(state, symconj.to_states(q=7000, e=0.1, t=86400, tp=0, mu="earth"), atol=1e-3)


@pytest.mark.parametrize(
    "day",
    [24 * u.h, 1e-3 * u.Unit("kd"), TimeDelta(1, format="jd"), datetime.timedelta(1), np.timedelta64(1, "D")],
)
def test_lengths_of_time_of_every_kind(day):
    result = orbits(STATE, day, mu="earth", t=2460378.5, dated=True)
    assert_allclose(result.states[:, :3], AFTER_A_DAY, atol=1e-3)
    assert_allclose(result.times, 2460379.5, rtol=0, atol=1e-9)


def test_quantities_go_by_their_units():
    state = symconj.to_states(a=(1 * u.au).to(u.km), e=0.1, i=(30 * u.deg).to(u.rad), mu="sun")
    found = symconj.to_elements(state, mu="sun")
    assert_allclose([found.a, found.i], [[1], [30]])
    assert_allclose(symconj.to_states(a=1 * u.au, mu=constants.GM_sun)[0, 0], u.au.to(u.m))
    stopped = orbits(STATE, 1 * u.day, mu=constants.GM_earth, units="km,s", inner_radius=6.9e6 * u.m)
    assert_allclose(np.linalg.norm(stopped.states[0, :3]), 6900)

    speed = np.sqrt(constants.G * 1e11 * u.Msun / (8 * u.kpc))
    star, angle = (
        QTable({"x": [8e3] * u.pc, "y": [0] * u.pc, "vx": 0 * speed[None], "vy": speed[None]}),
        speed / (8 * u.kpc) * u.Gyr,
    )
    result = orbits(
        star, 1 * u.Gyr, units="galactic", potential="-G*M/r", params={"M": (1e11 * u.Msun).to(u.kg)}
    )
    assert_allclose(
        result.states[0, :2], 8 * np.array([np.cos(float(angle)), np.sin(float(angle))]), atol=1e-8
    )


def test_what_ran_by_position_or_without_its_unit_still_runs():
    with pytest.warns(RuntimeWarning, match="taken by position"):
        result = orbits(pd.DataFrame([STATE], columns=list("xyzUVW")), "1d", mu="earth")
    assert_array_equal(result.states, orbits(pd.DataFrame([STATE]), "1d", mu="earth").states)
    with pytest.warns(RuntimeWarning, match="no epochs"):
        assert_array_equal(orbits(pd.DataFrame(SATELLITE), until=86400, mu="earth").states, result.states)
    with pytest.warns(RuntimeWarning, match="states is in km"):
        orbits(STATE * u.km, 1)
    with pytest.warns(RuntimeWarning, match="units of the rest are not known"):
        assert symconj.to_states(a=2 * u.au)[0, 0] == 2


@pytest.mark.parametrize(
    ("call", "kind", "cause"),
    [
        (lambda: orbits(STATE, 1, potential=lambda x: x), TypeError, "not a Python function"),
        (lambda: symconj.parabolic(np.sin), TypeError, "initial must be a formula in text"),
        (
            lambda: orbits(pd.DataFrame([STATE], columns=["x", "vx", "y", "vy", "z", "k"]), 1),
            ValueError,
            "`vz` is missing",
        ),
        (lambda: orbits(pd.DataFrame({"x": [1, None], "vx": 0}), 1), ValueError, "row 1: `x` is empty"),
        (
            lambda: orbits(Table({"x": MaskedColumn([1.0], mask=[True]), "vx": [0]}), 1),
            ValueError,
            "`x` is empty",
        ),
        (lambda: orbits(STATE, 1 * u.km, mu="earth"), ValueError, "`km` is not a known unit of time"),
        (
            lambda: symconj.to_states(a=1 * u.s, mu="sun"),
            ValueError,
            "a or q: `s` is not a known unit of length",
        ),
        (lambda: orbits(STATE, until=datetime.date(2030, 1, 1)), ValueError, "whose epochs are dates"),
    ],
)
def test_errors_name_their_cause(call, kind, cause):
    with pytest.raises(kind, match=cause):
        call()


def test_fields_come_from_frames_and_paths_with_their_coordinates(tmp_path):
    x = np.linspace(-1, 1, 16, endpoint=False)
    frame = pd.DataFrame({"T": 2 + np.sin(np.pi * x), "x": x})
    frame.to_csv(tmp_path / "in.csv")
    options = {"duration": 0.1, "diffusion": 0, "potential": "cos(pi*x)", "backend": "cpu"}
    for given in (frame, frame.set_index("x")["T"], tmp_path / "in.csv"):
        assert_allclose(
            symconj.parabolic(given, **options).states[0], frame["T"] * np.exp(0.1 * np.cos(np.pi * x))
        )
    from_array = symconj.parabolic(frame["T"], origin=-1, length=2, **options)
    assert_array_equal(from_array.states, symconj.parabolic(frame, **options).states)


def test_dask_takes_tables_dates_and_one_value_for_all():
    frame = (
        pd.DataFrame(SATELLITE).loc[[0] * 3].assign(epoch=pd.date_range("2024-03-09", periods=3, freq="h"))
    )
    options = {
        "until": datetime.date(2024, 3, 10),
        "mu": "earth",
        "potential": "-b*mu/r",
        "params": {"b": [1.0]},
    }
    result = symconj.dask.orbits(frame, chunks=2, backend="cpu", **options).compute(scheduler="synchronous")
    assert_array_equal(result.states, orbits(frame, **options).states)
    assert_allclose(result.states[:1, :3], AFTER_A_DAY, atol=1e-3)


def test_no_other_package_is_imported():
    code = "import symconj, sys; symconj.orbits({'x': 1, 'vx': 2}, 1, backend='cpu'); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True
    ).stdout.split()
    assert "numpy" in loaded and not {"pandas", "astropy", "dask"} & set(loaded)
