"""Stars in the Milky Way on one core: the price of events and of MEGNO, and a race with galpy and gala."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

os.environ.update(RAYON_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import astropy.units as u
import gala.dynamics as gd
import gala.potential as gp
import numpy as np
import symconj
from galpy.orbit import Orbit
from galpy.potential import MWPotential2014
from galpy.util.conversion import time_in_Gyr
from measure import Floats
from scipy.interpolate import CubicHermiteSpline

STARS, GYR = 1000, 5
# The peers are slow, so they take this many of the stars.
SAMPLE = 20
EXTREMES = "pericentre,apocentre,zmax,eccentricity"
GOAL = 1e-5


def stars() -> Floats:
    """A disc from 4 to 12 kpc, with the spread of speeds of its older stars."""
    random = np.random.default_rng(1)
    x, z = random.uniform(4, 12, STARS), random.normal(0, 0.3, STARS)
    return np.column_stack([x, 0 * x, z, random.normal([0, 205, 0], [40, 30, 25], (STARS, 3))])


def least_times(runs: dict[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    least = dict.fromkeys(runs, np.inf)
    for _ in range(rounds):
        for name, run in runs.items():
            began = time.perf_counter()
            run()
            least[name] = min(least[name], time.perf_counter() - began)
    return least


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def prices(title: str, run: Callable[..., Any], section: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, tuple[dict[str, str], float]] = {
            "the four extremes": ({"measure": EXTREMES}, 1.5),
            "a section, to a file": ({"section": section, "crossings": f"{folder}/crossings.csv"}, 1.5),
            "MEGNO": ({"measure": "megno"}, 3),
        }
        times = least_times(
            {"plain": run} | {name: partial(run, **own) for name, (own, _) in options.items()}, 5
        )
    print(f"{title}: {times['plain']:.3f} s")
    for name, (_, most) in options.items():
        ratio = times[name] / times["plain"]
        print(f"  {name}: {ratio:.2f} times that; at most {most}: {verdict(ratio <= most)}")


def ours(model: str, states: Floats, method: str = "auto", **options: Any) -> symconj.OrbitResult:
    return symconj.orbits(
        states, f"{GYR}Gyr", units="galactic", potential=model, method=method, backend="cpu", **options
    )


def our_extremes(model: str, states: Floats, tol: float) -> Floats:
    result = ours(model, states, measure=EXTREMES, tol=tol)
    return np.column_stack([result.pericentre, result.apocentre, result.zmax])


def sampled(q: Floats) -> Floats:
    """As both peers' own methods do at their fastest. The shape is (axes, stars, times)."""
    r = np.sqrt((q * q).sum(axis=0))
    return np.column_stack([r.min(axis=1), r.max(axis=1), np.abs(q[2]).max(axis=1)])


def refined(q: Floats, v: Floats, times: Floats) -> Floats:
    """What a careful user would do: the turning points of cubics through the samples."""

    def extremes(values: Floats, slopes: Floats) -> tuple[float, float]:
        spline = CubicHermiteSpline(times, values, slopes)
        seen = spline(np.concatenate([spline.derivative().roots(extrapolate=False), times[[0, -1]]]))
        return seen.min(), seen.max()

    r = np.sqrt((q * q).sum(axis=0))
    rows = zip(r, (q * v).sum(axis=0) / r, q[2], v[2], strict=True)
    return np.array([[*extremes(r, rate), np.abs(extremes(z, vz)).max()] for r, rate, z, vz in rows])


def with_galpy(states: Floats, method: str, samples: int, tol: float, refine: bool) -> Floats:
    x, _, z, vx, vy, vz = states.T
    orbit = Orbit(np.column_stack([x / 8, vx / 220, vy / 220, z / 8, vz / 220, 0 * x]))
    times = np.linspace(0, GYR / time_in_Gyr(220, 8), samples)
    orbit.integrate(times, MWPotential2014, method=method, rtol=tol, atol=tol, numcores=1, progressbar=False)
    R, vR, vT, z, vz, _ = np.moveaxis(orbit.getOrbit(), -1, 0)
    q, v = np.array([R, 0 * R, z]), np.array([vR, vT, vz])
    return 8 * (refined(q, v, times) if refine else sampled(q))


def with_gala(states: Floats, method: str, samples: int, tol: float, refine: bool) -> Floats:
    model, times = gp.MilkyWayPotential(version="v2"), np.linspace(0, 1000 * GYR, samples)
    options = {"Integrator_kwargs": {"atol": tol, "rtol": tol}} if method == "dopri853" else {}
    found = []
    # Stars that go together share their steps, which costs more than it saves.
    for star in states[:, :, None] if method == "dopri853" else [states.T]:
        start = gd.PhaseSpacePosition(star[:3] * u.kpc, star[3:] * u.km / u.s)
        orbit = model.integrate_orbit(start, t=times, Integrator=method, **options)
        q, v = (part.value.reshape(3, samples, -1).swapaxes(1, 2) for part in (orbit.xyz, orbit.v_xyz))
        found.append(refined(q, v, times) if refine else sampled(q))
    return np.concatenate(found)


def fastest(runs: dict[str, Callable[[], Floats]], exact: Floats) -> tuple[float, float, str]:
    """Of those that keep 90% of the stars within the goal: seconds a star, that error, and the setting."""
    errors = {
        name: np.quantile(np.abs(run()[:SAMPLE] - exact).max(axis=1), 0.9) for name, run in runs.items()
    }
    times = least_times({name: run for name, run in runs.items() if errors[name] <= GOAL}, 3)
    best = min(times, key=times.__getitem__)
    return times[best] / len(runs[best]()), errors[best], best


def race(model: str, name: str, peer: Callable[..., Floats], methods: list[str], states: Floats) -> None:
    exact = peer(states[:SAMPLE], methods[0], 100_001, 1e-14, True)
    settings = [
        (methods[0], samples, tol) for samples in (2001, 3001, 4001, 8001) for tol in (1e-6, 1e-7, 1e-8, 1e-9)
    ]
    settings += [
        (method, samples, 1e-8)
        for method in methods[1:]
        for samples in (2001, 3001, 4001, 6001, 8001, 16_001)
    ]
    theirs = fastest(
        {
            f"{method}, {samples} samples, tol {tol}, {'refined' if refine else 'raw'}": partial(
                peer, states[:SAMPLE], method, samples, tol, refine
            )
            for method, samples, tol in settings
            for refine in (False, True)
        },
        exact,
    )
    own = fastest(
        {f"tol {tol}": partial(our_extremes, model, states, tol) for tol in (1e-7, 1e-8, 1e-9, 1e-10)}, exact
    )
    print(f"{model}: the extremes of {STARS} stars over {GYR} Gyr, to {GOAL:g} kpc")
    for solver, (seconds, error, setting) in (("symconj", own), (name, theirs)):
        print(f"  {solver:8} {STARS * seconds:7.2f} s, error {error:.1e} ({setting})")
    ratio = theirs[0] / own[0]
    print(f"  symconj is {ratio:.1f} times as fast; at least 5: {verdict(ratio >= 5)}")


def main() -> None:
    warnings.simplefilter("ignore")
    states = stars()
    prices("milky_way_2022 under auto", partial(ours, "milky_way_2022", states), "z")
    prices("milky_way_2022 under t2, 64 stars", partial(ours, "milky_way_2022", states[:64], "t2"), "z")
    prices("mw_potential_2014 under auto, 256 stars", partial(ours, "mw_potential_2014", states[:256]), "z")
    race("mw_potential_2014", "galpy", with_galpy, ["dop853_c", "dopr54_c", "symplec4_c"], states)
    race("milky_way_2022", "gala", with_gala, ["dopri853", "ruth4"], states)


if __name__ == "__main__":
    main()
