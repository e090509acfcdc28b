"""Ensembles of reaction–diffusion problems."""

import csv
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _jobs, _tables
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
    has_x = any(title.lower() == "x" or title.lower().startswith(("x [", "x (")) for title, _ in columns)
    return columns if has_x else []


def _as_file(term: Any, name: str, cleanup: ExitStack) -> Any:
    """A table with coordinates goes through the reader of files, and anything else stays as it is."""
    if not (columns := coordinate_columns(term)):
        return term
    titles, cells = _tables.labelled(columns)
    path = os.path.join(cleanup.enter_context(tempfile.TemporaryDirectory()), f"{name}.csv")
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([titles, *zip(*cells, strict=True)])
    return path


def parabolic(
    initial: ArrayLike | Table | File = "sin(2*pi*x)",
    duration: Time = 1.0,
    *,
    grid: Number | Sequence[Number] | None = None,
    length: Number | Sequence[Number] | None = None,
    origin: Number | Sequence[Number] | None = None,
    diffusion: ArrayLike | File = 1.0,
    potential: ArrayLike | Table | File = "8+4*sin(2*pi*x)",
    nonlinear: ArrayLike | Table | File = 0.0,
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
    progress: Progress = None,
) -> FieldResult:
    """Solves u_t = d Δu + V u + W u^p on a periodic grid. The defaults are the paper's problem.

    Args:
        initial, potential, nonlinear: u at time 0, V and W. Each is a number, a formula in x, y, z
            and the parameters, an array of the grid's shape or of shape (members, grid…), a path, or a
            table with a column x.
        duration: How long to run.
        grid: Points along each axis. Without it, the first of an array's several axes counts members.
        length, origin: The period and the first point, of all axes or of each. They are a file's or a
            table's own, or else 1 and 0.
        diffusion: d: a number, a formula in the parameters, or one value for each member.
        power: p, from 2 to 16.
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
