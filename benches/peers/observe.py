"""A table of places against adam-assist and ASSIST, on one core each: observe.py CATALOGUE...

Each gives 100 rows of a catalogue on 1,000 nights from their epoch on, as seen from Rubin's site. None is
charged for opening its ephemeris, and the peers are given the site's positions.
"""

import sys
import time
from collections.abc import Callable

import assist
import numpy as np
import rebound
import symconj
from adam_assist import ASSISTPropagator
from adam_core.coordinates import CartesianCoordinates, Origin
from adam_core.observers import Observers
from adam_core.orbits import Orbits
from adam_core.time import Timestamp
from measure import Floats, keep_to_one_core
from planets import EPHEMERIS, J2000, TO_EQUATOR, sun

MEMBERS, DATES, SITE, ROUNDS, TARGET = 100, 1000, "X05", 3, 50
MJD_ZERO, SPEED_OF_LIGHT = 2_400_000.5, 173.144_632_674_240_3
# Right ascension and declination in degrees, by member and date.
Run = Callable[[], tuple[Floats, Floats]]


def on_sky(lines: Floats) -> tuple[Floats, Floats]:
    x, y, z = lines.reshape(-1, 3).T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def simulation_of(states: Floats, epoch: float) -> tuple[rebound.Simulation, assist.Extras]:
    simulation = rebound.Simulation()
    extras = assist.Extras(simulation, EPHEMERIS)
    simulation.t = epoch - J2000
    for (x, y, z), (vx, vy, vz) in states.reshape(-1, 2, 3) @ TO_EQUATOR.T + sun(epoch):
        simulation.add(x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
    return simulation, extras


def with_assist(states: Floats, epoch: float, times: Floats, sites: Floats) -> tuple[Floats, Floats]:
    """Each body has its own light time, which ASSIST interpolates to three times over."""
    lines = np.empty((len(states), len(times), 3))
    for state, own in zip(states, lines, strict=True):
        simulation, extras = simulation_of(state, epoch)
        for when, site, line in zip(times, sites, own, strict=True):
            delay = 0.0
            for _ in range(3):
                extras.integrate_or_interpolate(when - delay)
                line[:] = simulation.particles[0].xyz - site
                delay = float(np.sqrt(line @ line)) / SPEED_OF_LIGHT
    return on_sky(lines)


def with_assist_and_numpy(
    states: Floats, epoch: float, times: Floats, sites: Floats
) -> tuple[Floats, Floats]:
    """All bodies share their steps, and go back over the light time in straight lines."""
    simulation, extras = simulation_of(states, epoch)
    found = np.empty((len(times), len(states), 6))
    for when, own in zip(times, found, strict=True):
        extras.integrate_or_interpolate(when)
        simulation.serialize_particle_data(xyzvxvyvz=own)
    lines = now = found[..., :3] - sites[:, None]
    for _ in range(3):
        lines = now - found[..., 3:] * np.linalg.norm(lines, axis=-1, keepdims=True) / SPEED_OF_LIGHT
    return on_sky(lines.swapaxes(0, 1))


def contest(path: str) -> None:
    catalogue = symconj.read_catalogue(path)
    # The peers let a perturber attract itself, and the MPC's catalogue starts with most of those.
    rows = np.flatnonzero(catalogue.times == np.median(catalogue.times))
    catalogue = catalogue[rows[-MEMBERS:]]
    states, epoch = catalogue.states, float(catalogue.times[0])
    mjds = epoch - MJD_ZERO + 1.25 + np.arange(DATES)
    observers = Observers.from_code(SITE, Timestamp.from_mjd(mjds, scale="utc"))
    times = observers.coordinates.time.rescale("tdb").mjd().to_numpy() + (MJD_ZERO - J2000)
    sites = observers.coordinates.r @ TO_EQUATOR.T + [sun(when + J2000)[0] for when in times]
    orbits = Orbits.from_kwargs(
        orbit_id=[f"{row:04}" for row in range(len(states))],
        coordinates=CartesianCoordinates.from_kwargs(
            **dict(zip(("x", "y", "z", "vx", "vy", "vz"), states.T, strict=True)),
            time=Timestamp.from_mjd(catalogue.times - MJD_ZERO, scale="tdb"),
            origin=Origin.from_kwargs(code=["SUN"] * len(states)),
            frame="ecliptic",
        ),
    )
    propagator = ASSISTPropagator()

    def with_adam() -> tuple[Floats, Floats]:
        found = propagator.generate_ephemeris(orbits, observers, max_processes=1).coordinates
        return found.lon.to_numpy(), found.lat.to_numpy()

    def with_symconj() -> tuple[Floats, Floats]:
        found = symconj.observe(catalogue, SITE, times=mjds, backend="cpu", progress=False)
        return found.ra, found.dec

    entries: dict[str, Run] = {
        "symconj": with_symconj,
        "adam-assist": with_adam,
        "ASSIST, with a light-time loop": lambda: with_assist(states, epoch, times, sites),
        "ASSIST and NumPy, all at once": lambda: with_assist_and_numpy(states, epoch, times, sites),
    }
    seconds, places = dict.fromkeys(entries, np.inf), {}
    for _ in range(ROUNDS):
        for name, run in entries.items():
            began = time.perf_counter()
            places[name] = run()
            seconds[name] = min(seconds[name], time.perf_counter() - began)
    print(f"\n{path}: seconds, times symconj's, and arcseconds from symconj at the median and at most")
    for name, (ra, dec) in places.items():
        across = ((ra - places["symconj"][0] + 180) % 360 - 180) * np.cos(np.radians(dec))
        median, most = np.percentile(3600 * np.hypot(across, dec - places["symconj"][1]), [50, 100])
        ratio = seconds[name] / seconds["symconj"]
        print(f"  {name:32} {seconds[name]:7.3f} {ratio:6.1f} {median:8.4f} {most:8.4f}")
    for name in list(entries)[1:3]:
        verdict = "met" if seconds[name] >= TARGET * seconds["symconj"] else "MISSED"
        print(f"  at least {TARGET} times as fast as {name}: {verdict}")


if __name__ == "__main__":
    keep_to_one_core()
    for argument in sys.argv[1:]:
        contest(argument)
