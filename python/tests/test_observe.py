import datetime
import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
import symconj
import symconj.dask
from astropy.coordinates import EarthLocation
from astropy.table import QTable
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

# NASA/JPL's (54509) YORP at MJD 52655 in TDB, and its place from X05 by Horizons.
YORP = [0.4595740489936325, 1.013496077687753, 0.02107483572000897]
YORP += [-0.0149692214405297, 0.003398365045857048, -0.0004464174671134055]
DATES = ["2026-12-25T06:00", "2026-03-01T03:15:30"]


def test_an_array_of_states_is_where_horizons_has_it(backend):
    found = symconj.observe(
        YORP, "X05", t=2452655.5, magnitudes={"H": 22.66}, times=52624.999257135314, backend=backend
    )
    assert_allclose([found.ra[0], found.dec[0]], [348.545348242, -2.356345345], rtol=0, atol=1e-6)
    assert found.magnitude[0] == pytest.approx(24.517, abs=0.001) and found.info.backend == backend


def test_every_kind_of_date_is_in_utc_unless_it_says_otherwise(asteroids):
    expected = symconj.observe(asteroids, "X05", times=DATES)
    assert list(expected.utc[:2]) == ["2026-03-01T03:15:30.000", "2026-12-25T06:00:00.000"]
    stamps, times = pd.to_datetime(DATES, format="ISO8601"), Time(DATES, scale="utc")
    kinds = [stamps, stamps.to_numpy(), pd.Series(stamps), list(stamps.to_pydatetime()), times, times.tai]
    kinds += [
        stamps.tz_localize("UTC").tz_convert("America/Santiago"),
        times.mjd,
        list(times),
        np.array(DATES),
    ]
    tables = [pd.DataFrame({"time": kinds[place]}) for place in (0, 6)] + [QTable({"time": times.tt})]
    tables += [
        {"mjd": times.mjd},
        QTable({"mjd": times}),
        QTable({"mjd": times.tai.mjd}, meta={"TIMESYS": "TAI"}),
    ]
    for dates in [*kinds, iter(DATES), *tables]:
        found = symconj.observe(asteroids, "X05", times=dates)
        assert_array_equal(found.utc, expected.utc, str(dates))
        assert_allclose(found.ra, expected.ra, rtol=0, atol=1e-9)
    stepped = symconj.observe(
        asteroids, 500, from_=datetime.date(2026, 3, 1), until=Time("2026-03-01T12:00"), every=6 * u.h
    )
    assert [text[11:] for text in stepped.utc[:3]] == ["00:00:00.000", "06:00:00.000", "12:00:00.000"]


def test_a_site_can_be_a_location(asteroids):
    place = (-70.7494 * u.deg, -30.2446 * u.deg, 2.65 * u.km)
    expected = symconj.observe(asteroids, "-70.7494,-30.2446,2650", times=DATES).altitude
    for site in (place, EarthLocation.from_geodetic(*place), np.array([-70.7494, -30.2446, 2650])):
        assert_allclose(symconj.observe(asteroids, site, times=DATES).altitude, expected, rtol=0, atol=1e-8)


def test_pointings_in_memory_keep_their_ids_and_units(asteroids):
    catalogue = symconj.read_catalogue(asteroids)[[3, 1]]
    assert_array_equal(catalogue.magnitudes["H"], [15, 15])
    places = symconj.observe(catalogue, 500, times=DATES[0])
    ids = [2**62 + 1, 2**62 + 2]
    fields = QTable(
        {"id": ids, "mjd": places.mjd_utc, "ra": np.radians(places.ra) * u.rad, "dec": places.dec}
    )
    found = symconj.observe(catalogue, 500, pointings=fields, radius=1 * u.arcsec)
    assert list(found.pointing) == list(map(str, ids)) and found.separation.max() < 1e-9
    assert_array_equal(found.magnitude, places.magnitude)
    assert len(found.plot().lines[0].get_xdata()) == 2
    nothing = symconj.observe(catalogue, 500, pointings=fields, radius=1, brighter_than=0)
    assert len(nothing) == 0 and list(nothing.to_pandas())[-3:] == ["status", "pointing", "separation"]
    nothing.plot()


def test_each_member_can_have_its_own_dates_with_dask_too(asteroids):
    names = symconj.read_catalogue(asteroids).names
    own = pd.DataFrame({"name": names[::-1], "mjd": 61000.0 + np.arange(len(names)), "site": "G96"})
    expected = symconj.observe(asteroids, times=own)
    assert list(expected.name) == names and list(expected.mjd_utc) == list(own.mjd[::-1])
    found = symconj.dask.observe(asteroids, times=own, chunks=2).compute(scheduler="synchronous")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).to_pandas(), expected.to_pandas())
    assert [text.get_text() for text in found.plot().get_legend().texts] == names


def test_faults_name_their_keyword(asteroids):
    with pytest.raises(ValueError, match="both from_ and until"):
        symconj.observe(asteroids, "X05", from_="2027-01-01")
    with pytest.raises(ValueError, match="`V` is no parameter of a magnitude"):
        symconj.observe(asteroids, "X05", times=DATES, magnitudes={"V": 3})
    with pytest.raises(ValueError, match="a table with a column `name`"):
        symconj.observe(asteroids, "X05", times=[DATES, DATES])
    with pytest.raises(TypeError, match="cannot be a quantity"):
        symconj.observe(asteroids, "X05", times=[61000, 61001] * u.d)
    with pytest.raises(TypeError, match="float32 cannot hold a date"):
        symconj.observe(asteroids, "X05", times=np.array([61000.3], "f4"))
    with pytest.raises(TypeError, match="site is one code"):
        symconj.observe(asteroids, ["X05", "W84"], times=DATES)
    with pytest.raises(ValueError, match="needs both M1 and K1"):
        symconj.observe(YORP, "X05", t=2452655.5, times=DATES, magnitudes={"M1": 3})


def test_given_magnitudes_replace_a_comets_own():
    comet = {"epoch": 2461000.5, "q": 2, "e": 0.5, "i": 5, "om": 0, "w": 0, "tp": 2461000.5}
    expected = symconj.observe(comet | {"H": 18, "M1": 0, "K1": 0}, 500, times=DATES).magnitude
    found = symconj.observe(comet | {"M1": 5, "K1": 10}, 500, times=DATES, magnitudes={"H": 18}).magnitude
    assert_array_equal(found, expected)
    assert found.min() > 18
