"""From a Gaia table to the percentiles of its orbits, on one core, against galpy's Stäckel approximation.

An argument names a table of real stars. Without one they are made up.
"""

import os
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

os.environ.update(RAYON_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.append(str(Path(__file__).parents[2] / "python/tests"))

import gaia
import numpy as np
import symconj
import symconj.stream
from astropy.table import Table
from galpy.actionAngle import actionAngleStaeckel, estimateDeltaStaeckel
from galpy.potential import MWPotential2014, evaluatePotentials
from measure import Floats
from stars import least_times, verdict

STARS, CLONES, GOAL = 100, 1000, 0.01
# Pericentres are compared for this many clones of each star.
CHECKED = 20
TOLERANCES = (1e-3, 3e-4, 3e-5, 1e-6)
JOB = {"duration": "5Gyr", "units": "galactic", "method": "auto", "backend": "cpu", "progress": False}


def ours(path: Path, model: str, tol: float) -> None:
    options = {
        "measure": "pericentre,apocentre,zmax",
        "column": {"E": "energy", "Lz": "Lz"},
        "clones": CLONES,
    }
    with tempfile.TemporaryDirectory() as folder:
        symconj.stream.orbits(path, potential=model, tol=tol, summary=f"{folder}/o.parquet", **options, **JOB)


def approximated(states: Floats, sharing: int) -> Floats:
    """So many states in a row share the focal length of the first."""
    x, y, z, vx, vy, vz = (states / [8, 8, 8, 220, 220, 220]).T
    R = np.hypot(x, y)
    vR, vT = (x * vx + y * vy) / R, (y * vx - x * vy) / R
    focal = estimateDeltaStaeckel(MWPotential2014, R[::sharing], z[::sharing], no_median=True)
    solver = actionAngleStaeckel(pot=MWPotential2014, delta=0.45, c=True)
    _, zmax, low, high = solver.EccZmaxRperiRap(
        R, vR, vT, z, vz, delta=np.repeat(np.fmax(focal, 1e-6), sharing)
    )
    energy = evaluatePotentials(MWPotential2014, R, z) + (vR**2 + vT**2 + vz**2) / 2
    return np.array([8 * low, 8 * high, 8 * zmax, energy, R * vT])


def theirs(path: Path, sharing: int) -> Any:
    random = np.random.default_rng(1)
    draws = [gaia.draws(star, CLONES, random) for star in Table.read(path)]
    columns = {name: np.concatenate([own[name] for own in draws]) for name in gaia.OBSERVED}
    columns["parallax"] = abs(columns["parallax"])
    values = approximated(gaia.states(gaia.coordinates(columns)), sharing)
    return np.percentile(values.reshape(5, -1, CLONES), [16, 50, 84], axis=2)


def misses(pericentre: Floats, zmax: Floats, exact: symconj.OrbitResult) -> Floats:
    """For nine tenths of the clones: in kpc, and as a share."""
    return np.quantile(
        [abs(pericentre - exact.pericentre), abs(zmax / exact.zmax - 1)], 0.9, axis=1, method="higher"
    )


def race(path: Path) -> None:
    clones, miss = symconj.orbits(path, 0, clones=CHECKED, potential="milky_way_2022").states, {}
    runs = {"Stäckel, a focal length for each clone": partial(theirs, path, 1)}
    runs["Stäckel, one for all clones of a star"] = partial(theirs, path, CLONES)
    for model in ("mw_potential_2014", "milky_way_2022"):
        run = partial(symconj.orbits, clones, potential=model, measure="pericentre,zmax", **JOB)
        exact = run(tol=1e-12)
        if model == "mw_potential_2014":
            for name, sharing in zip(runs, (1, CHECKED), strict=True):
                low, _, zmax, *_ = approximated(clones, sharing)
                miss[name] = misses(low, zmax, exact)
        for tol in TOLERANCES:
            result, name = run(tol=tol), f"symconj, {model} at {tol:g}"
            errors = misses(np.where(result.status == "ok", result.pericentre, np.inf), result.zmax, exact)
            if errors[0] <= GOAL:
                runs[name], miss[name] = partial(ours, path, model, tol), errors
    times = least_times(runs, 2)
    for name, seconds in times.items():
        print(f"{name:42} {seconds:6.2f} s; pericentre {miss[name][0]:.1e} kpc, zmax {miss[name][1]:.2%}")
    peer, _, own, *_ = times.values()
    print(f"symconj is {peer / own:.2f} times as fast as the first; at least 1: {verdict(peer >= own)}")


def main() -> None:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(sys.argv[1] if len(sys.argv) > 1 else f"{folder}/stars.fits")
        if len(sys.argv) == 1:
            gaia.table(STARS).write(path)
        race(path)


if __name__ == "__main__":
    main()
