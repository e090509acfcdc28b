"""Orbits against heyoka, REBOUND's IAS15 and SciPy's DOP853."""

import itertools
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import heyoka
import numpy as np
import rebound
import symconj
from measure import MORE_METHODS, Contest, Floats, Setting, thinned
from scipy.integrate import solve_ivp

# Otherwise a second run would show no time for compiling.
heyoka.llvm_state.set_diskcache_enabled(False)

MEMBERS = 1024
# If symconj is held to AVX2, heyoka keeps to vectors of that width too.
IS_WIDE = os.environ.get("SYMCONJ_SIMD", "").lower() != "avx2"
# The acceleration, from a module of functions (NumPy or heyoka) and the coordinates.
Force = Callable[..., list[Any]]


def kepler_force(_: Any, x: Any, y: Any) -> list[Any]:
    pull = -((x * x + y * y) ** -1.5)
    return [pull * x, pull * y]


def j2_force(_: Any, x: Any, y: Any, z: Any) -> list[Any]:
    square = x * x + y * y + z * z
    pull, bulge = -(square**-1.5), 1.5 * 1.0826e-3 / square
    level = pull * (1 + bulge * (1 - 5 * z * z / square))
    return [level * x, level * y, (level + 2 * pull * bulge) * z]


def galaxy_force(functions: Any, x: Any, y: Any, z: Any) -> list[Any]:
    height, cylinder = functions.sqrt(z * z + 0.035**2), x * x + y * y
    disc = -0.75 * (cylinder + (0.375 + height) ** 2) ** -1.5
    square = cylinder + z * z
    r = functions.sqrt(square)
    halo = 6 * (1 / (r + 2) - functions.log(1 + r / 2) / r) / square
    return [(disc + halo) * x, (disc + halo) * y, (disc * (1 + 0.375 / height) + halo) * z]


def equations(force: Force, dimensions: int) -> list[tuple[Any, Any]]:
    variables = heyoka.make_vars(*(f"s{index}" for index in range(2 * dimensions)))
    q, v = variables[:dimensions], variables[dimensions:]
    return list(zip(variables, [*v, *force(heyoka, *q)], strict=True))


def with_heyoka(integrator: Any, states: Floats, duration: float) -> Floats:
    ends = np.empty_like(states)
    for first in range(0, len(states), integrator.batch_size):
        batch = slice(first, first + integrator.batch_size)
        integrator.set_time(0.0)
        integrator.state[:] = states[batch].T
        integrator.propagate_until(duration)
        ends[batch] = integrator.state.T
    return ends[:, : states.shape[1] // 2]


def with_scipy(force: Force, states: Floats, duration: float, tol: float) -> Floats:
    def slope(_: float, flat: Floats) -> Floats:
        q, v = flat.reshape(2, -1, len(states))
        return np.concatenate([*v, *force(np, *q)])

    solution = solve_ivp(slope, (0, duration), states.T.ravel(), "DOP853", [duration], rtol=tol, atol=tol)
    return solution.y.reshape(2, -1, len(states))[0].T


def with_ias15(states: Floats, duration: float, epsilon: float) -> Floats:
    """Test particles of like eccentricity share a simulation, which is faster than one each."""
    ends = []
    for group in states.reshape(-1, 8, 4):
        simulation = rebound.Simulation()
        simulation.integrator = "ias15"
        simulation.integrator.epsilon = epsilon
        simulation.add(m=1)
        for x, y, vx, vy in group:
            simulation.add(x=x, y=y, vx=vx, vy=vy)
        simulation.N_active = 1
        simulation.integrate(duration)
        ends += [(particle.x, particle.y) for particle in simulation.particles[1:]]
    return np.array(ends)


def with_symconj(states: Floats, duration: float, **options: Any) -> Floats:
    return symconj.orbits(states, duration, backend="cpu", **options).states[:, : states.shape[1] // 2]


def settings(force: Force, potential: str | None, states: Floats, duration: float) -> list[Setting]:
    found = []
    methods = {"auto": {"method": "auto"}, "t2": {}, "t1 over rkn6": {"method": "t1", "base": "rkn6"}}
    methods |= {"t2 over rkn4": {"base": "rkn4"}}
    methods |= {method: {"method": method} for method in MORE_METHODS}
    for (solver, options), digits in itertools.product(methods.items(), range(8, 16)):
        run = partial(with_symconj, states, duration, potential=potential, tol=10.0**-digits, **options)
        found.append(Setting(solver, f"tol=1e-{digits}", run))
    system, lanes = equations(force, states.shape[1] // 2), heyoka.recommended_simd_size()
    for size, digits in itertools.product([lanes, 2 * lanes, 4 * lanes], range(9, 15)):
        began = time.perf_counter()
        integrator = heyoka.taylor_adaptive_batch(
            system, states[:size].T.copy(), tol=10.0**-digits, fast_math=True, force_avx512=IS_WIDE
        )
        run = partial(with_heyoka, integrator, states, duration)
        found.append(
            Setting("heyoka", f"tol=1e-{digits} batch={size}", run, compiling=time.perf_counter() - began)
        )
    for tol in (1e-9, 1e-11, 1e-12, 1e-13, 2.3e-14):
        found.append(Setting("DOP853", f"tol={tol}", partial(with_scipy, force, states, duration, tol)))
    return found


def in_extended_precision(force: Force, states: Floats, duration: float) -> Floats:
    wide = np.longdouble
    integrator = heyoka.taylor_adaptive(equations(force, 3), states[0].astype(wide), fp_type=wide)
    ends = []
    for state in states:
        integrator.time, integrator.state[:] = wide(0), state
        integrator.propagate_until(wide(duration))
        ends.append(integrator.state[:3].astype(float))
    return np.array(ends)


def kepler() -> Contest:
    e = np.linspace(0, 0.9, MEMBERS)
    states, duration = np.column_stack([1 - e, 0 * e, 0 * e, np.sqrt((1 + e) / (1 - e))]), 20 * np.pi
    entrants = settings(kepler_force, None, states, duration)
    for epsilon in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-9):
        entrants.append(
            Setting(
                "IAS15", f"epsilon={epsilon}", partial(with_ias15, thinned(states, 8), duration, epsilon), 8
            )
        )
    targets = [("auto", "heyoka", 3), ("t1 over rkn6", "heyoka", 1), ("auto", "IAS15", 20)]
    targets += [("t2", "heyoka", 0.5), ("t2", "IAS15", 20)]
    targets += [("t2 over rkn4", "heyoka", 0.5), ("t2 over rkn4", "IAS15", 20)]
    # After ten periods every orbit is back at its start.
    return Contest("Kepler, ten orbits, e to 0.9", entrants, states[:, :2], 1e-9, targets)


def perturbed(
    title: str, force: Force, potential: str, states: Floats, duration: float, aim: float
) -> Contest:
    exact = in_extended_precision(force, states, duration)
    return Contest(
        title, settings(force, potential, states, duration), exact, 1e-9, [("auto", "heyoka", aim)]
    )


def j2() -> Contest:
    share = np.linspace(0, 1, MEMBERS)
    states = symconj.to_states(q=1.1, e=0.5 * share, i=10 + 80 * share, w=40, om=200 * share)
    return perturbed("Satellites under J2", j2_force, "kepler_j2(1, 1.0826e-3, 1)", states, 100.0, 3)


def galaxy() -> Contest:
    share, zero = np.linspace(0, 1, MEMBERS), np.zeros(MEMBERS)
    states = np.column_stack([zero + 1, zero, zero + 0.02, 0.2 * share, 1 - 0.3 * share, 0.05 + 0.2 * share])
    return perturbed(
        "Stars in a disc and a halo",
        galaxy_force,
        "miyamoto_nagai(0.75, 0.375, 0.035) + nfw(6, 2)",
        states,
        20 * np.pi,
        2.3,
    )
