"""Ensembles of reaction–diffusion problems."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _jobs, _native, _tables
from ._arguments import Backend, File, Number, Precision, Schedule, Snapshots, Sweeps, Table, Time
from ._progress import Progress
from ._results import FieldResult, field_result


def grid_shape(grid: Number | Sequence[Number] | None, terms: Iterable[Any]) -> tuple[Number, ...] | None:
    """The grid that was given, or else the first array's."""
    if grid is not None:
        return tuple(grid) if isinstance(grid, Iterable) and not isinstance(grid, str) else (grid,)
    shape = next(filter(None, (_arguments.shape_of(term, "a field") for term in terms)), ())
    if len(shape) == 2 and shape[0] == shape[1]:
        raise ValueError(f"an array of shape {shape} could be one field or {shape[0]} members; give the grid")
    return shape[1:] or shape or None


def per_axis(values: Number | Sequence[Number] | None) -> Any:
    return None if values is None else np.atleast_1d(np.asarray(values, dtype=object)).tolist()


def coordinate_columns(term: Any) -> _tables.Columns:
    """Those of a table that has a column x, and else none."""
    columns = _tables.columns_of(term) or []
    if len(getattr(term, "shape", ())) == 1 and getattr(getattr(term, "index", None), "name", None) == "x":
        columns = [("x", term.index), ("u", term)]
    return columns if _native.has_coordinates([title for title, _ in columns]) else []


def _as_file(term: Any, name: str, cleanup: ExitStack) -> Any:
    """A table with coordinates becomes a binary file, which a checkpoint can hold. Anything else stays."""
    if not (columns := coordinate_columns(term)):
        return term
    path = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), f"{name}.npy")
    with open(path, "wb") as file:
        np.lib.format.write_array(file, _tables.typed(columns).records(), version=(3, 0))
    return path


def parabolic(
    initial: ArrayLike | Table | File | None = None,
    duration: Time | None = None,
    *,
    grid: Number | Sequence[Number] | None = None,
    length: Number | Sequence[Number] | None = None,
    origin: Number | Sequence[Number] | None = None,
    diffusion: ArrayLike | File = 1.0,
    potential: ArrayLike | Table | File | None = None,
    nonlinear: ArrayLike | Table | File | None = None,
    power: Number | None = None,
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
    """Solves u_t = d Δu + V u + W u^p on a periodic grid. The defaults are the paper's problem.

    That is u = sin(2πx), V = 8 + 4 sin(2πx) and W = 0, for a duration of 1, by the method "t2".

    Args:
        initial, potential, nonlinear: u at time 0, V and W. Each is a number, a formula in x, y, z
            and the parameters, an array of the grid's shape or of shape (members, grid…), a path, or a
            table with a column x.
        duration: How long to run.
        grid: Points along each axis. Without it, the first of an array's several axes counts members.
        length, origin: The period and the first point, of all axes or of each. They are a file's or a
            table's own, or else 1 and 0.
        diffusion: d: a number, a formula in the parameters, or one value for each member.
        power: p, from 2, the default, to 16.
        params: For each name in the formulas, one value or one for each member.

    The other options, and the exceptions, are those of `orbits`.
    """
    return field_result(run(dict(locals()), gathers=True), params)


def run(options: dict[str, Any], gathers: bool) -> dict[str, Any]:
    options |= {name: per_axis(options[name]) for name in ("length", "origin")}
    with ExitStack() as cleanup:
        terms = {
            name: _as_file(options[name], name, cleanup) for name in ("initial", "potential", "nonlinear")
        }
        tables = {term: name for name, term in terms.items() if term is not options[name]}
        options |= terms | {"grid": grid_shape(options["grid"], terms.values())}
        spec = _arguments.spec(options, *terms, "diffusion")
        return _jobs.run("parabolic", spec, gathers=gathers, aliases=tables)
