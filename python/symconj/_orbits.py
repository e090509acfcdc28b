"""Ensembles of orbits."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Backend, File, Number, Precision, Schedule, Snapshots, Sweeps, Time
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
    sweep: Sweeps | None = None,
    inner_radius: Number | None = None,
    outer_radius: Number | None = None,
    steps: Number | None = None,
    step: Time | None = None,
    tol: Number | None = None,
    max_steps: Number | None = None,
    longest_step: Time | None = None,
    snapshots: Snapshots = None,
    output: File | None = None,
    report: File | None = None,
    plot: File | None = None,
    checkpoint: File | None = None,
    checkpoint_every: Time | None = None,
    method: File = "t2",
    base: File | None = None,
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
        sweep: For each name, (low, high, count). Every member runs once for each of those values.
        inner_radius, outer_radius: Stop a member where it crosses one.
        steps, step, tol: Equal steps by number or by length, or a tolerance; 1e-12 by default.
        max_steps: Under a tolerance, the attempts after which a member gives up.
        longest_step: Under a tolerance, keeps a step from passing over a small or brief feature.
        snapshots: A number of evenly spaced times, or a list of times to which the end is added.
        output, report, plot: Files to write as well, as the command line does.
        checkpoint, checkpoint_every: A file from which `symconj resume` finishes an interrupted call.
        method, base: Names from `methods()`, paths of TOML files, or "auto" for the fastest.
        backend, precision, schedule, adapter, threads: Where to run.
        ensemble_size: Make automatic choices as for this many members, when these are a part.

    Raises:
        ValueError: For bad input. A member that fails only warns, and has its cause in `.status`.
        RuntimeError: If the device is missing or fails.
    """
    options = dict(locals())
    if params and potential is None:
        raise ValueError("params are for the names in a potential, and there is none")
    if isinstance(states, Catalogue):
        options = from_catalogue(states, options)
        options["names"] = states.names if output or plot or checkpoint else None
    options["states"] = _arguments.state_rows(options["states"])
    return OrbitResult(**unpack(_native.orbits(_arguments.spec(options, "t", "mu"))))


def from_catalogue(catalogue: Catalogue, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with the catalogue's own states, times, mu and parameters where they have none."""
    if options.get("until") is not None and options.get("t") is None and not catalogue.has_epochs:
        raise ValueError("the catalogue has no epochs, so until has no start to count from; give a duration")
    own = {"t": catalogue.times, "mu": catalogue.mu}
    options = options | {name: values for name, values in own.items() if options.get(name) is None}
    return options | {
        "states": catalogue.states,
        "params": catalogue.params | dict(options.get("params") or {}),
    }
