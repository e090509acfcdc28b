import numpy as np
import pytest
import symconj
import symconj.dask
from conftest import ROOT
from numpy.testing import assert_allclose, assert_array_equal

# NASA/JPL's, heliocentric and equatorial.
APOPHIS = {
    "name": "Apophis",
    "jd": 2462138.5359989386,
    **dict(zip("xyz", [-0.5594653855048851, 0.8564756475757451, 0.30415066217102493], strict=True)),
    **{"vx": -0.013818324735921638, "vy": -0.006008827559793919, "vz": -0.0025805044631309632},
    **{"frame": "ICRF", "A1": 4.999999873689e-13, "A2": -2.901085508711e-14},
}
OPTIONS = {"until": 2462503.0372426095, "planets": True, "backend": "cpu"}


def test_a_catalogue_brings_its_frame_and_its_outgassing(tmp_path):
    result = symconj.orbits(
        symconj.read_catalogue(APOPHIS, mu="sun"), approaches=tmp_path / "near.csv", **OPTIONS
    )
    assert_allclose(
        result.states[0, :3],
        [0.01702833090172933, 1.2193934090901304, 0.47823589236374386],
        rtol=0,
        atol=5e-7,
    )
    assert list(result.approaches["body"]) == ["Earth", "Moon"] and result.info.method == "rkn12"
    # ASSIST's.
    assert_allclose(result.approaches["t"][0], 2462240.407091943, rtol=0, atol=1e-6)
    assert (tmp_path / "near.csv").read_text().splitlines()[1].startswith("Apophis,Earth,")
    assert (
        np.abs(symconj.orbits(APOPHIS, without=["oblateness"], **OPTIONS).states - result.states).max() > 5e-6
    )
    with pytest.raises(ValueError, match="the catalogue says ICRF"):
        symconj.orbits(APOPHIS, frame="ecliptic", **OPTIONS)
    with pytest.raises(FileNotFoundError, match="none.bsp"):
        symconj.orbits(APOPHIS, 1, ephemeris="none.bsp")


def test_the_sky_and_approaches_are_the_command_lines_and_dasks(command_line):
    path, options = (
        ROOT / "tests/data/planets.csv",
        {**OPTIONS, "sky": True, "approaches": True, "within": 0.3},
    )
    result = symconj.orbits(path, **options)
    expected = command_line(
        "orbits", path, "--planets", "--sky", "--until", OPTIONS["until"], "--backend", "cpu"
    )
    assert_array_equal(np.column_stack([result.states, result.ra, result.dec, result.distance]), expected)
    spread = symconj.dask.orbits(path, chunks=4, **options).compute(scheduler="synchronous")
    assert result.approaches["member"].max() > 4
    assert_array_equal(spread.approaches, result.approaches)
    assert_array_equal(spread.ra, result.ra)
