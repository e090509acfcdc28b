"""Ensembles of systems of equations that the user types."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _jobs, _kinds, _native
from ._arguments import Backend, File, Number, Precision, Schedule, Snapshots, Sweeps, Time
from ._parabolic import grid_shape, per_axis
from ._progress import Progress
from ._results import FieldResult, field_result


def species_of(equations: str | Sequence[str]) -> list[str]:
    return _native.species(listed(equations))


def listed(equations: str | Sequence[str]) -> list[str]:
    _kinds.check({"equations": equations if equations is not None else 0})
    return [equations] if isinstance(equations, str) else list(equations)


def by_species(initial: Any, species: list[str]) -> dict[str, Any]:
    """An array for all species has the shape of a result's states."""
    if isinstance(initial, Mapping):
        return dict(initial)
    if isinstance(initial, str | os.PathLike) or len(_arguments.shape_of(initial, "initial")) < 3:
        if len(species) == 1:
            return {species[0]: initial}
    elif np.shape(initial)[1] == len(species):
        array = initial if hasattr(initial, "shape") else np.asarray(initial)
        return {name: array[:, index] for index, name in enumerate(species)}
    elif len(species) == 1:
        return {species[0]: initial}
    raise ValueError(
        f"initial must be a dict with the keys {species}, or have the shape (members, {len(species)}, grid…)"
    )


def _holds_states(initial: Any, species: list[str], grid: Any) -> bool:
    """Whether it is an npy file with an axis for the species, as `output` writes it."""
    if not isinstance(initial, str | os.PathLike) or not os.fspath(initial).endswith(".npy"):
        return False
    with suppress(OSError, ValueError, EOFError):
        shape = np.load(initial, mmap_mode="r").shape
        dimensions = len(grid_shape(grid, ()) or shape[2:])
        return len(species) > 1 or len(shape) == 2 + dimensions > 2 and shape[1] == 1
    return len(species) > 1


def _real_parts(starts: dict[str, Any]) -> dict[str, Any]:
    _kinds.check({f"the start of {name}": start for name, start in starts.items()})
    parts: dict[str, Any] = {}
    for name, start in starts.items():
        _arguments.shape_of(start, f"the start of {name}")
        if np.iscomplexobj(start):
            parts |= {name: np.real(start), f"im({name})": np.imag(start)}
        else:
            parts[name] = start
    return {name: _arguments.text_or_floats(part, f"the start of {name}") for name, part in parts.items()}


def pde(
    equations: str | Sequence[str],
    initial: Mapping[str, ArrayLike | File] | ArrayLike | File,
    duration: Time | None = None,
    *,
    grid: Number | Sequence[Number] | None = None,
    length: Number | Sequence[Number] | None = None,
    origin: Number | Sequence[Number] | None = None,
    walls: Literal["periodic", "neumann", "dirichlet"] | None = None,
    dealias: bool = False,
    params: Mapping[str, ArrayLike] | None = None,
    sweep: Sweeps | None = None,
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
    method: File | None = None,
    base: File | None = None,
    backend: Backend | None = None,
    precision: Precision | None = None,
    schedule: Schedule | None = None,
    adapter: str | int | None = None,
    threads: Number | None = None,
    ensemble_size: int | None = None,
    progress: Progress = None,
) -> FieldResult:
    """Solves a system of evolution equations. Each state has the shape (species, grid…).

    Args:
        equations: One for each species, such as "u_t = 0.1*lap(u) - dx(u^2)/2".
        initial: For each species' name: a number, a formula, a path, or a real or complex array of the
            grid's shape or of shape (members, grid…). A single species needs no dict, and nor do the
            states of an earlier result.
        walls: What holds at the ends of each axis, "periodic" by default. A wall is a point of the grid.
        dealias: Whether to apply the two-thirds rule.

    The other options are those of `parabolic`, but the default method is "auto".
    """
    return field_result(run(dict(locals()), gathers=True), params)


def run(options: dict[str, Any], gathers: bool) -> dict[str, Any]:
    equations = listed(options.pop("equations"))
    initial, species = options["initial"], species_of(equations)
    if isinstance(initial, FieldResult):
        raise TypeError("initial cannot be a whole result; give its .states, and its .params as params")
    if _holds_states(initial, species, options["grid"]):
        options["file"], starts = initial, {}
    else:
        starts = _real_parts(by_species(initial, species))
    options |= {name: per_axis(options[name]) for name in ("length", "origin")}
    options |= {
        "equation": _arguments.repeated(equations),
        "initial": starts,
        "grid": grid_shape(options["grid"], starts.values()),
    }
    return _jobs.run("pde", _arguments.spec(options), gathers=gathers)
