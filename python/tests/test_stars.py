"""Observed stars, against astropy, gala and galpy."""

import os
import warnings
from contextlib import nullcontext
from pathlib import Path

import astropy.units as u
import gaia
import gala.dynamics as gd
import gala.potential as gp
import numpy as np
import pytest
import symconj
import symconj.dask
import symconj.stream
from astropy.coordinates import (
    FK4,
    FK5,
    GCRS,
    LSR,
    CartesianDifferential,
    GalacticLSR,
    Galactocentric,
    SkyCoord,
)
from astropy.table import Column, Table
from galpy.orbit import Orbit
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal

SUN = (8.3, 0.027, 11.1, 232.24, 7.25)
FRAME = {
    "galcen_distance": 8.3 * u.kpc,
    "z_sun": 27 * u.pc,
    "galcen_v_sun": CartesianDifferential(SUN[2:] * u.km / u.s),
}
MILKY_WAY = {"units": "galactic", "potential": "milky_way_2022", "method": "auto", "backend": "cpu"}
SKY = ("ra", "dec", "distance", "pmra", "pmdec", "radial_velocity")
DATA = Path(os.environ.get("SYMCONJ_DATA", "")) / "stars"
needs_data = pytest.mark.skipif("SYMCONJ_DATA" not in os.environ, reason="needs SYMCONJ_DATA")


def observed(stars):
    return [getattr(stars, name).value for name in (*SKY[:3], "pm_ra_cosdec", "pm_dec", "radial_velocity")]


def assert_is_seen_as(result, stars, allowed=1e-9):
    assert_allclose([getattr(result, name) for name in SKY], observed(stars), rtol=allowed, atol=allowed)


@pytest.mark.parametrize(
    "sun, frame",
    [(None, {}), (SUN, FRAME), (Galactocentric(**FRAME), FRAME), ("8.3,27pc,11.1,232.24,7250 m/s", FRAME)],
)
def test_states_are_astropys_and_the_sky_gives_the_input_back(sun, frame):
    stars = gaia.table(50)
    stars["dec"][:2] = 90 - 1e-3, -90 + 1e-3
    result = symconj.orbits(stars.to_pandas(), 0, sky=True, sun=sun, **MILKY_WAY)
    assert_allclose(result.states, gaia.states(gaia.coordinates(stars), **frame), rtol=0, atol=1e-10)
    assert_is_seen_as(result, gaia.coordinates(stars))
    assert result.names == list(map(str, stars["source_id"]))


def test_galactic_coordinates_go_in_and_come_out():
    stars = gaia.coordinates(gaia.table(20))
    titles = {"l": "l", "b": "b", "pml": "pm_l_cosb", "pmb": "pm_b"}
    table = {title: getattr(stars.galactic, name) for title, name in titles.items()}
    table |= {"dist": stars.distance.to("pc"), "vlos": stars.radial_velocity}
    columns = {title: title for title in (*titles, "parallax")}
    result = symconj.orbits(table, 0, sky=True, column=columns, **MILKY_WAY)
    assert_allclose(result.states, gaia.states(stars), rtol=0, atol=1e-10)
    for title in titles:
        assert_allclose(result.columns[title], table[title].value, rtol=0, atol=1e-9)
    assert_allclose(result.columns["parallax"], 1 / stars.distance.kpc)


def test_a_catalogue_keeps_its_sun():
    stars = gaia.table(3)
    catalogue = symconj.read_catalogue(stars, sun=[8.3 * u.kpc, 27 * u.pc, SUN[2:] * u.km / u.s])
    assert catalogue.sun == pytest.approx(SUN) and "8.3 kpc from the centre" in catalogue.description
    assert_is_seen_as(symconj.orbits(catalogue[:2], 0, sky=True), gaia.coordinates(stars)[:2])
    with pytest.raises(ValueError, match="placed with the Sun at 8.3,"):
        symconj.orbits(catalogue, 0, sun=(8, 0, 0, 220, 0))
    with pytest.warns(RuntimeWarning, match="give a potential"):
        symconj.orbits(catalogue, 1e-3)


def test_clones_have_gaias_covariance():
    stars, count = gaia.table(1), 200_000
    stars["dec"] = 70.0
    result = symconj.orbits(stars, 0, clones=count, sky=True, **MILKY_WAY)
    found = np.array([getattr(result, name) for name in SKY])
    found[2] = 1 / found[2]
    expected = np.array(list(gaia.draws(stars[0], count, np.random.default_rng(2)).values()))
    assert_allclose(found.std(axis=1), expected.std(axis=1), rtol=0.01)
    assert_allclose(np.corrcoef(found), np.corrcoef(expected), atol=0.012)
    assert (abs(found.mean(axis=1) - expected.mean(axis=1)) < 0.012 * expected.std(axis=1)).all()


def percentile_gaps(stars, clones):
    """From those of NumPy's draws under gala, in units of the error of sampling."""
    options = {"measure": "pericentre,apocentre,zmax", "column": {"E": "energy", "Lz": "Lz"}, "tol": 1e-8}
    summary = symconj.orbits(stars, "1Gyr", clones=8 * clones, summary=True, **options, **MILKY_WAY).summary
    random, gaps, model = np.random.default_rng(3), [], gp.MilkyWayPotential(version="v2")
    for star, row in zip(stars, summary, strict=True):
        start = gd.PhaseSpacePosition(gaia.coordinates(gaia.draws(star, clones, random)).galactocentric.data)
        path = model.integrate_orbit(start, dt=0.25, n_steps=4000, Integrator="ruth4")
        r = path.spherical.distance.to_value("kpc")
        values = {"pericentre": r.min(0), "apocentre": r.max(0), "zmax": abs(path.z.to_value("kpc")).max(0)}
        values["E"] = (model.energy(start) + start.kinetic_energy()).to_value("km2/s2")
        values["Lz"] = start.angular_momentum()[2].to_value("kpc km/s")
        for name, sample in values.items():
            for share in (0.16, 0.5, 0.84):
                rank = (sample < row[f"{name}_p{100 * share:.0f}"]).mean()
                gaps.append((rank - share) / np.sqrt(share * (1 - share) * 1.125 / clones))
    return np.array(gaps)


@pytest.mark.filterwarnings("ignore:.*no such turning point")
@pytest.mark.parametrize("real", [False, pytest.param(True, marks=needs_data)])
def test_percentiles_are_those_of_numpys_draws_under_gala(real):
    gaps = percentile_gaps(Table.read(DATA / "gdr2_rv_sm.fits")[:4] if real else gaia.table(3), 400)
    assert abs(gaps).max() < 4 and gaps.std() < 1.5


@needs_data
@pytest.mark.parametrize("name", sorted(path.name for path in DATA.glob("*")))
def test_a_real_file_has_astropys_states(name):
    formats = {".vot": "votable", ".txt": "ascii.commented_header"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = Table.read(DATA / name, format=formats.get(Path(name).suffix))
        stars = gaia.coordinates(table)
        result = symconj.orbits(DATA / name, 0, sky=True)
        assert_allclose(symconj.orbits(table, 0).states, result.states, rtol=0, atol=1e-12)
    # Three have no radial velocities at all.
    assert len(result.states) == len(stars)
    if len(stars):
        assert_allclose(result.states, gaia.states(stars), rtol=0, atol=1e-9)
        assert_is_seen_as(result, stars)


@pytest.mark.parametrize("frame", ["icrs", "galactic", "fk4", "barycentrictrueecliptic", "galactocentric"])
def test_a_skycoord_in_any_frame(frame):
    stars = gaia.coordinates(gaia.table(5))
    given = stars.transform_to(frame)
    # astropy takes speeds into some frames by finite differences.
    expected = gaia.states(given if frame == "galactocentric" else given.icrs)
    for form in (given, given.frame):
        assert_allclose(symconj.orbits(form, 0, **MILKY_WAY).states, expected, rtol=0, atol=1e-9)
    assert_allclose(symconj.orbits(given[0], 0, **MILKY_WAY).states, expected[:1], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "frame", [LSR(), GalacticLSR(), FK4(), FK5(equinox="J1975"), GCRS(), FK5()], ids=repr
)
def test_a_table_in_another_frame_is_refused(frame, tmp_path):
    table = gaia.coordinates(gaia.table(2)).transform_to(frame).to_table()
    table.write(tmp_path / "in.ecsv")
    for form in (table, tmp_path / "in.ecsv"):
        is_near = frame.is_equivalent_frame(FK5())
        with nullcontext() if is_near else pytest.raises(ValueError, match="neither the ICRS nor Galactic"):
            assert len(symconj.read_catalogue(form)) == 2


def test_the_sky_of_stars_needs_no_units(tmp_path):
    stars = gaia.table(3)
    stars["flux"] = Column([1.0, 2, 3], unit="'electron'.s**-1")
    assert_is_seen_as(symconj.orbits(stars, 0, sky=True), gaia.coordinates(stars))
    stars.to_pandas().to_parquet(tmp_path / "in")
    symconj.stream.orbits(tmp_path / "in", 0, sky=True, output=tmp_path / "out.parquet")
    assert_allclose(Table.read(tmp_path / "out.parquet")["pmra"], stars["pmra"])


def test_a_galactocentric_skycoord_brings_its_own_sun():
    stars = gaia.coordinates(gaia.table(5))
    result = symconj.orbits(stars.transform_to(Galactocentric(**FRAME)), 0, sky=True, **MILKY_WAY)
    assert_allclose(result.states, gaia.states(stars, **FRAME), rtol=0, atol=1e-10)
    assert_is_seen_as(result, stars)


def test_a_skycoord_that_lacks_something_is_refused():
    place, motion = (
        {"ra": 1 * u.deg, "dec": 2 * u.deg},
        dict.fromkeys(["pm_ra_cosdec", "pm_dec"], 1 * u.mas / u.yr),
    )
    speed, distance = {"radial_velocity": 5 * u.km / u.s}, {"distance": 1 * u.kpc}
    for parts, lack in [
        (motion | speed, "distance"),
        (distance | speed, "proper"),
        (motion | distance, "radial"),
    ]:
        with pytest.raises(ValueError, match=f"have no {lack}"):
            symconj.orbits(SkyCoord(**place, **parts), 0, **MILKY_WAY)


def test_galas_states_follow_galas_orbit():
    start = gd.PhaseSpacePosition(gaia.coordinates(gaia.table(3)).galactocentric.data)
    path = gp.MilkyWayPotential(version="v2").integrate_orbit(
        start, dt=0.05, n_steps=4000, Integrator="ruth4"
    )
    end = symconj.orbits(
        path[0].represent_as("cylindrical"), "200Myr", potential="milky_way_2022", method="auto"
    )
    assert_allclose(end.states[:, :3], path[-1].xyz.to_value("kpc").T, rtol=0, atol=1e-4)
    assert_allclose(end.states[:, 3:], path[-1].v_xyz.to_value("km/s").T, rtol=0, atol=3e-3)
    with pytest.raises(ValueError, match=r"orbit\[-1\]"):
        symconj.orbits(path, 1)


def test_galpys_orbit_is_mirrored_and_brings_its_own_sun():
    stars = gaia.coordinates(gaia.table(4))
    orbits = Orbit(np.transpose(observed(stars)), radec=True, ro=8.2, vo=230, zo=0.025)
    result = symconj.dask.orbits(orbits, 0, sky=True, chunks=2, **MILKY_WAY).compute(scheduler="synchronous")
    # galpy defines the direction to the centre a little otherwise.
    assert_is_seen_as(result, stars, 1e-4)
    assert_allclose(np.cross(result.states[:, :3], result.states[:, 3:])[:, 2], -orbits.Lz())
    assert_array_equal(
        symconj.orbits(Orbit([1, 0.1, 1, 0, 0, 0]), 0, **MILKY_WAY).states, [[-8, 0, 0, -22, 220, 0]]
    )


def test_stars_are_drawn_in_r_and_z_in_gyr_and_with_error_bars():
    stars = gaia.table(3)
    paths = symconj.orbits(stars, "0.5Gyr", snapshots=400, **MILKY_WAY)
    meridional = paths.plot().figure.axes[1]
    assert (meridional.get_xlabel(), meridional.get_ylabel()) == ("R (kpc)", "z (kpc)")
    history = paths.plot("t", "z")
    assert history.get_xlabel() == "t (Gyr)" and history.lines[0].get_xdata()[-1] == pytest.approx(0.5)

    cloned = symconj.orbits(stars, "0.5Gyr", clones=50, summary=True, snapshots=3, sky=True, **MILKY_WAY)
    bars = cloned.plot("distance", "pmra").containers
    for row, (_, _, (across, _)) in zip(cloned.summary[2::3], bars, strict=True):
        ends = [[row[f"distance_p{percent}"], row["pmra_p50"]] for percent in (16, 84)]
        assert_allclose(across.get_segments(), [ends])
    pyplot.close("all")
