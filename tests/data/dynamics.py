"""Writes dynamics.json: extremes, crossings and Jacobians from heyoka, and Milky Ways from galpy and gala."""

import json
from pathlib import Path
from typing import Any

import astropy.units as u
import gala.dynamics as gd
import gala.potential as gp
import heyoka as hy
import mpmath
import numpy as np
from galpy.orbit import Orbit
from galpy.potential import MWPotential2014
from galpy.util.conversion import time_in_Gyr

NAMES = ["x", "y", "z", "vx", "vy", "vz"]
x, y, z, vx, vy, vz = hy.make_vars(*NAMES)
r = hy.sqrt(x**2 + y**2 + z**2)


def bar(speed: float) -> Any:
    """As Long and Murali print it."""
    angle, a = speed * hy.time, 0.6
    along, side = x * hy.cos(angle) + y * hy.sin(angle), y * hy.cos(angle) - x * hy.sin(angle)
    across = side**2 + (0.1 + hy.sqrt(z**2 + 0.2**2)) ** 2
    near, far = hy.sqrt((a - along) ** 2 + across), hy.sqrt((a + along) ** 2 + across)
    return 0.2 / (2 * a) * hy.log((along - a + near) / (along + a + far))


def case(options: dict[str, str], potential: Any, section: Any, start: list[float], duration: float) -> Any:
    used = [0, 1, 3, 4] if len(start) == 4 else list(range(6))
    state, variables = np.zeros(6), [x, y, z, vx, vy, vz]
    state[used] = start
    system = list(zip(variables, [vx, vy, vz, *(-hy.diff(potential, q) for q in (x, y, z))], strict=True))
    seen, crossings = [state.copy()], []

    def turn(integrator: Any, time: float, _: int) -> None:
        seen.append(integrator.update_d_output(time).copy())

    def cross(integrator: Any, time: float, sign: int) -> None:
        crossings.append([sign, time, *integrator.update_d_output(time)[used]])

    turns = [x * vx + y * vy + z * vz, vz][: len(start) // 2 - 1]
    events = [hy.nt_event(section, cross), *(hy.nt_event(rate, turn) for rate in turns)]
    integrator = hy.taylor_adaptive(system, state, nt_events=events, compact_mode=True)
    integrator.propagate_until(duration)
    points = np.array([*seen, integrator.state])[:, :3]
    radii = np.linalg.norm(points, axis=1)
    varied = hy.taylor_adaptive(hy.var_ode_sys(system, hy.var_args.vars), state, compact_mode=True)
    varied.propagate_until(duration)
    return {
        "options": options | {"duration": str(duration)},
        "start": start,
        "end": list(integrator.state[used]),
        "extremes": [radii.min(), radii.max(), np.abs(points[:, 2]).max()],
        "crossings": crossings,
        "jacobian": varied.state[6:].reshape(6, 6)[used][:, used].ravel().tolist(),
    }


def cases() -> list[Any]:
    disc = -0.75 / hy.sqrt(x**2 + y**2 + (0.375 + hy.sqrt(z**2 + 0.035**2)) ** 2) - 6 * hy.log(1 + r / 2) / r
    return [
        case(
            {"potential": "miyamoto_nagai(0.75, 0.375, 0.035) + nfw(6, 2)", "section": "z"},
            *(disc, z, [1, 0, 0.02, 0.15, 0.8, 0.2], 20.0),
        ),
        case(
            {"potential": "henon_heiles(1)", "section": "vx - 0.1*y"},
            *((x**2 + y**2) / 2 + x**2 * y - y**3 / 3, vx - 0.1 * y, [0.05, -0.25, 0.42, 0], -30.0),
        ),
        case({"section": "x - 3*sin(t)"}, -1 / r, x - 3 * hy.sin(hy.time), [4, 1, 1, -0.1, 0.2, 0.1], 60.0),
        case(
            {
                "potential": "R = sqrt(1 + r^2); long_murali(0.2, 0.6, 0.1, 0.2) + isochrone(1, 0.5) "
                "- 0.1*erf(2*r)/r + 0.02*asinh(3*z - x)^2/R",
                "section": "x*vy + z",
            },
            bar(0)
            - 1 / (0.5 + hy.sqrt(r**2 + 0.25))
            - 0.1 * hy.erf(2 * r) / r
            + 0.02 * hy.asinh(3 * z - x) ** 2 / hy.sqrt(1 + r**2),
            *(x * vy + z, [1.8, 0.1, 0.2, -0.2, 0.3, 0.1], 15.0),
        ),
        case(
            {
                "potential": "long_murali(0.2, 0.6, 0.1, 0.2) + plummer(1, 0.5)",
                "pattern_speed": "0.7",
                "section": "y",
            },
            *(bar(0.7) - 1 / hy.sqrt(r**2 + 0.25), y, [1.2, 0.1, 0.1, 0.1, 0.6, 0.1], 15.0),
        ),
    ]


# In kpc and km/s: the Sun, a thick-disc star, one in the bulge and one in the halo.
STARS = np.array(
    [[8, 0, 0.02, -11, 232, 7], [6, 0, 0.8, 60, 170, 50], [1, 0, 0.1, 20, 140, 30], [25, 0, 12, -40, 150, 60]]
)


def with_galpy(star: Any) -> list[float]:
    orbit = Orbit([star[0] / 8, star[3] / 220, star[4] / 220, star[2] / 8, star[5] / 220, 0])
    times = np.linspace(0, 1 / time_in_Gyr(220, 8), 100_001)
    orbit.integrate(times, MWPotential2014, method="rk6_c", dt=times[1])
    return [8 * float(axis(times[-1])) for axis in (orbit.x, orbit.y, orbit.z)]


def with_gala(star: Any) -> list[float]:
    start = gd.PhaseSpacePosition(star[:3] * u.kpc, star[3:] * u.km / u.s)
    orbit = gp.MilkyWayPotential(version="v2").integrate_orbit(
        start,
        t=np.linspace(0, 1000, 11),
        Integrator="dopri853",
        Integrator_kwargs={"atol": 1e-14, "rtol": 1e-14},
    )
    return orbit.xyz[:, -1].to_value(u.kpc).tolist()


def bulge(radius: float) -> float:
    """galpy's, by quadrature of its density, in (km/s)²."""

    def density(s: Any) -> Any:
        return 0.029994597188218296 * s**-1.8 * mpmath.exp(-((s / 0.2375) ** 2))

    at = mpmath.mpf(radius) / 8
    inside = mpmath.quad(lambda s: s**2 * density(s), [0, at]) / at
    return float(-4 * mpmath.pi * 220**2 * (inside + mpmath.quad(lambda s: s * density(s), [at, at + 1, 9])))


mpmath.mp.dps = 30
found = {
    "cases": cases(),
    "stars": STARS.tolist(),
    "mw_potential_2014": [with_galpy(star) for star in STARS],
    "milky_way_2022": [with_gala(star) for star in STARS],
    "bulge": [[radius, bulge(radius)] for radius in (0.01, 0.7, 3, 5.3, 5.4, 9, 40)],
}
Path(__file__).with_suffix(".json").write_text(json.dumps(found) + "\n")
