"""Ensembles of reaction–diffusion problems."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Backend, File, Number, Precision, Schedule, Snapshots, Sweeps, Time
from ._results import FieldResult, unpack


def grid_shape(grid: Number | Sequence[Number] | None, terms: Iterable[Any]) -> tuple[Number, ...]:
    """The grid that was given, or else the first array's, or else the paper's."""
    if grid is not None:
        return tuple(grid) if isinstance(grid, Iterable) and not isinstance(grid, str) else (grid,)
    shape = next((shape for shape in map(np.shape, terms) if shape), (128,))
    if len(shape) == 2 and shape[0] == shape[1]:
        raise ValueError(f"an array of shape {shape} could be one field or {shape[0]} members; give the grid")
    return shape[1:] or shape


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
    method: File = "t2",
    base: File | None = None,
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
    options = dict(locals())
    options["grid"] = grid_shape(grid, (initial, potential, nonlinear))
    options["length"] = np.atleast_1d(np.asarray(length, dtype=object)).tolist()
    options = _arguments.spec(options, "initial", "potential", "nonlinear", "diffusion")
    return FieldResult(**unpack(_native.parabolic(options)))
