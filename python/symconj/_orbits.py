"""Ensembles of orbits."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Backend, MethodName, Number, Precision, Schedule, Snapshots, Time
from ._catalogue import Catalogue
from ._results import OrbitResult, unpack


def orbits(
    states: ArrayLike | Catalogue,
    duration: Time | None = None,
    *,
    until: Time | None = None,
    t: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    potential: str | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    inner_radius: Number | None = None,
    outer_radius: Number | None = None,
    steps: Number | None = None,
    step: Time | None = None,
    tol: Number | None = None,
    max_steps: Number | None = None,
    longest_step: Time | None = None,
    snapshots: Snapshots = None,
    method: MethodName = "t2",
    base: MethodName | None = None,
    backend: Backend = "auto",
    precision: Precision = "f64",
    schedule: Schedule = "auto",
    adapter: str | int | None = None,
    threads: Number | None = None,
    ensemble_size: int | None = None,
) -> OrbitResult:
    """Integrates orbits under H = p²/2 + V(q, t). The options are those of `symconj orbits`.

    Args:
        states: Shape (members, 4) or (members, 6), positions first. A catalogue brings its own
            times, mu and parameters too.
        duration: How long to run each member: a number, or text such as "20pi" or "10y".
        until: Instead, the time or the date ("2030-01-01") to bring every member to.
        t: The start time, of all or of each; 0 by default.
        mu: The centre's GM, of all or of each, or "sun" or "earth"; 1 by default.
        potential: A formula in x, y, z, r, t, mu and the parameters, in place of -mu/r.
        params: For each name in the formula, one value or one for each member.
        inner_radius, outer_radius: Stop a member where it crosses one.
        steps, step, tol: Equal steps by number or by length, or a tolerance; 1e-12 by default.
        max_steps: Under a tolerance, the attempts after which a member gives up.
        longest_step: Under a tolerance, keeps a step from passing over a small or brief feature.
        snapshots: A number of evenly spaced times, or a list of times to which the end is added.
        method, base: Names from `methods()`, paths of TOML files, or "auto" for the fastest.
        backend, precision, schedule, adapter, threads: Where to run.
        ensemble_size: Make automatic choices as for this many members, when these are a part.

    Raises:
        ValueError: For bad input. A member that fails only warns, and has its cause in `.status`.
        RuntimeError: If the device is missing or fails.
    """
    if (duration is None) == (until is None):
        raise ValueError("give either duration or until")
    params, dated = dict(params or {}), t is not None
    if params and potential is None:
        raise ValueError("params are for the names in a potential, and there is none")
    if isinstance(states, Catalogue):
        dated = dated or states.has_epochs
        if until is not None and not dated:
            raise ValueError(
                "the catalogue has no epochs, so until has no start to count from; give a duration"
            )
        t, mu = states.times if t is None else t, states.mu if mu is None else mu
        params = {**states.params, **params}
        states = states.states
    rows = _arguments.state_rows(states)
    mus = _arguments.per_member(_arguments.gravity(1.0 if mu is None else mu), "mu", len(rows))
    times = _arguments.per_member(0.0 if t is None else t, "t", len(rows))
    julian = dated and bool((times[:1] > _native.LEAST_JULIAN_DATE).all())

    def read_time(value: Time, dates: bool = julian and until is not None) -> float:
        return _arguments.time_for_all(value, mus, dates)

    problem = {
        "states": rows.reshape(-1),
        "dimensions": rows.shape[1] // 2,
        "t": times,
        "mu": mus,
        "duration": None if duration is None else read_time(duration),
        "until": None if until is None else read_time(until),
        "potential": potential,
        "params": _arguments.parameters(params),
        "inner_radius": None if inner_radius is None else _arguments.number(inner_radius, "inner_radius"),
        "outer_radius": None if outer_radius is None else _arguments.number(outer_radius, "outer_radius"),
    }
    settings = _arguments.settings(
        read_time,
        steps=steps,
        step=None if step is None else read_time(step, dates=False),
        tol=tol,
        max_steps=max_steps,
        longest_step=None if longest_step is None else read_time(longest_step, dates=False),
        snapshots=snapshots,
        method=method,
        base=base,
        backend=backend,
        precision=precision,
        schedule=schedule,
        adapter=adapter,
        threads=threads,
        ensemble_size=ensemble_size,
    )
    return OrbitResult(
        *unpack(_native.orbits(problem, settings), rows.shape[1:], snapshots is not None, has_energy=True)
    )
