"""Ensembles of reaction–diffusion problems."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Backend, Floats, MethodName, Number, Precision, Schedule, Snapshots, Time
from ._results import FieldResult, unpack


def grid_shape(grid: Number | Sequence[Number] | None, terms: Iterable[Any]) -> tuple[int, ...]:
    """The grid that was given, or else the first array's, or else the paper's."""
    if grid is not None:
        axes = grid if isinstance(grid, Iterable) and not isinstance(grid, str) else [grid]
        sizes = tuple(_arguments.count(size, "grid") for size in axes)
        if any(size < 2 for size in sizes):
            raise ValueError("a grid needs at least 2 points along each axis")
        return sizes
    shape = next((shape for shape in map(np.shape, terms) if shape), (128,))
    if len(shape) == 2 and shape[0] == shape[1]:
        raise ValueError(f"an array of shape {shape} could be one field or {shape[0]} members; give the grid")
    return shape[1:] or shape


def _term(value: ArrayLike, name: str, grid: tuple[int, ...]) -> str | float | Floats:
    if isinstance(value, str):
        return value
    array = _arguments.floats(value, name)
    if array.ndim and grid not in (array.shape, array.shape[1:]):
        raise ValueError(
            f"{name} has the shape {array.shape}, which is neither {grid} nor that for each member"
        )
    return array.reshape(-1) if array.ndim else float(array)


def parabolic(
    initial: ArrayLike = "sin(2*pi*x)",
    duration: Time = 1.0,
    *,
    grid: Number | Sequence[Number] | None = None,
    length: Time | Sequence[Time] = 1.0,
    diffusion: ArrayLike = 1.0,
    potential: ArrayLike = "8+4*sin(2*pi*x)",
    nonlinear: ArrayLike = 0.0,
    power: Number = 2,
    params: Mapping[str, ArrayLike] | None = None,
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
) -> FieldResult:
    """Solves u_t = d Δu + V u + W u^p on a periodic grid. The defaults are the paper's problem.

    Args:
        initial, potential, nonlinear: u at time 0, V and W. Each is a number, a formula in x, y, z
            and the parameters, an array of the grid's shape, or one of shape (members, grid…).
        duration: How long to run.
        grid: Points along each axis. Without it, the first of an array's several axes counts members.
        length: The period of all axes, or of each.
        diffusion: d: a number, a formula in the parameters, or one value for each member.
        power: p, from 2 to 16.
        params: For each name in the formulas, one value or one for each member.

    The other options, and the exceptions, are those of `orbits`.
    """
    shape = grid_shape(grid, (initial, potential, nonlinear))
    problem = {
        "grid": shape,
        "length": [_arguments.time(period) for period in np.atleast_1d(np.asarray(length, dtype=object))],
        "initial": _term(initial, "initial", shape),
        "potential": _term(potential, "potential", shape),
        "nonlinear": _term(nonlinear, "nonlinear", shape),
        "diffusion": _term(diffusion, "diffusion", ()),
        "power": _arguments.count(power, "power"),
        "duration": _arguments.time(duration),
        "params": _arguments.parameters(params or {}),
    }
    settings = _arguments.settings(
        _arguments.time,
        steps=steps,
        step=None if step is None else _arguments.time(step),
        tol=tol,
        max_steps=max_steps,
        longest_step=None if longest_step is None else _arguments.time(longest_step),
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
    return FieldResult(
        *unpack(_native.parabolic(problem, settings), shape, snapshots is not None, has_energy=False)
    )
