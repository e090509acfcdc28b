"""A made-up table with the columns, types and gaps of Gaia's, and what astropy makes of it."""

import astropy.units as u
import numpy as np
from astropy.coordinates import Galactocentric, SkyCoord
from astropy.table import MaskedColumn, Table

ASTROMETRY = ("ra", "dec", "parallax", "pmra", "pmdec")
OBSERVED = (*ASTROMETRY, "radial_velocity")
UNITS = dict(zip(OBSERVED, ("deg", "deg", "mas", "mas/yr", "mas/yr", "km/s"), strict=True))


def table(rows, seed=1, gaps=False):
    random = np.random.default_rng(seed)
    ranges = [(0, 360), (-90, 90), (0.3, 3), (-9, 9), (-9, 9), (-90, 90)]
    stars = Table({"source_id": 6_636_090_334_814_214_529 + 2 * np.arange(rows)})
    stars["ref_epoch"] = np.full(rows, 2016.0) * u.yr
    for name, ends in zip(OBSERVED, ranges, strict=True):
        stars[name] = MaskedColumn(random.uniform(*ends, rows), unit=UNITS[name])
        errors = random.uniform(0.01, 0.05, rows) * (40 if name == "radial_velocity" else 1)
        stars[f"{name}_error"] = errors.astype("f4") * u.Unit(UNITS[name].replace("deg", "mas"))
    for place, one in enumerate(ASTROMETRY):
        for other in ASTROMETRY[place + 1 :]:
            stars[f"{one}_{other}_corr"] = random.uniform(-0.24, 0.24, rows).astype("f4")
    stars["parallax_over_error"] = np.array(stars["parallax"] / stars["parallax_error"], "f4")
    stars["logg"] = MaskedColumn(np.full(rows, 4.4, "f4"), unit="dex(cm/s2)")
    stars["transits"] = MaskedColumn(np.arange(rows, dtype="i2"), mask=np.arange(rows) % 3 == 0)
    stars["duplicated_source"] = np.arange(rows) % 2 == 0
    stars["flag"] = ["a<b&c" * (row % 3) + "x" for row in range(rows)]
    if gaps:
        stars["radial_velocity"].mask = np.arange(rows) % 4 == 1
        stars["parallax"][2] = -0.1
    return stars


def coordinates(stars):
    def plain(name):
        return np.ma.filled(np.ma.asarray(stars[name], float), np.nan)

    is_of_clusters = "disterr" in getattr(stars, "colnames", ())
    distance = plain("dist") if is_of_clusters else 1 / plain("parallax")
    speed = plain("vlos" if is_of_clusters else "radial_velocity")
    is_kept = np.isfinite(speed) & (distance > 0)
    return SkyCoord(
        ra=plain("ra")[is_kept] * u.deg,
        dec=plain("dec")[is_kept] * u.deg,
        distance=distance[is_kept] * u.kpc,
        pm_ra_cosdec=plain("pmra")[is_kept] * u.mas / u.yr,
        pm_dec=plain("pmdec")[is_kept] * u.mas / u.yr,
        radial_velocity=speed[is_kept] * u.km / u.s,
    )


def states(stars, **frame):
    found = stars.transform_to(Galactocentric(**frame))
    return np.vstack([found.cartesian.xyz.to_value("kpc"), found.velocity.d_xyz.to_value("km/s")]).T


def draws(star, count, random):
    """NumPy's, from the covariance that Gaia's documentation defines."""
    errors = np.array([star[f"{name}_error"] for name in OBSERVED], float)
    errors[:2] /= 3.6e6 * np.array([np.cos(np.radians(star["dec"])), 1])
    correlations = np.eye(6)
    for one, first in enumerate(ASTROMETRY):
        for other, second in enumerate(ASTROMETRY[:one]):
            correlations[one, other] = correlations[other, one] = star[f"{second}_{first}_corr"]
    normals = random.multivariate_normal(np.zeros(6), correlations, count)
    return dict(zip(OBSERVED, ([star[name] for name in OBSERVED] + normals * errors).T, strict=True))
