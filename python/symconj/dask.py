"""`orbits`, `parabolic` and `pde` over Dask arrays that are chunked by members.

Each chunk is one ordinary call on a worker, which uses its own GPU or cores. Dask does the
scheduling and the retries. Give each worker one thread, since a call uses all of its cores.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Generic, TypeVar, get_args

import numpy as np

try:
    import dask.array as da
    from dask.base import compute
    from dask.delayed import delayed
except ImportError as missing:
    raise ImportError("symconj.dask needs Dask: pip install 'symconj[dask]'") from missing

from . import _orbits, _parabolic, _pde
from ._arguments import Time
from ._results import SKY, FieldResult, Measure, OrbitResult

__all__ = ["LazyResult", "orbits", "parabolic", "pde"]

Result = TypeVar("Result", bound=OrbitResult | FieldResult)
# Wide enough for any status.
_STATUS = np.dtype("<U16")
_WHOLE_JOB = ("sweep", "output", "report", "plot", "checkpoint", "approaches", "crossings")


@dataclass(frozen=True)
class LazyResult(Generic[Result]):
    """Has the arrays of an ordinary result as Dask arrays: `.states`, `.times`, `.status` and the rest."""

    _kind: type[Result]
    _arrays: dict[str, Any]
    _infos: list[Any]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._arrays:
            raise AttributeError(name)
        return self._arrays[name]

    def compute(self, **options: Any) -> Result:
        """Runs every chunk once. `.info` is the first chunk's, with the work of all."""
        arrays, infos = compute(self._arrays, self._infos, **options)
        work = ("stages", "seconds_setup", "seconds_integrating", "submissions", "seconds_device_busy")
        totals = {name: sum(getattr(info, name) for info in infos) for name in work}
        return self._kind(**arrays, info=replace(infos[0], **totals))


def _run(
    function: Callable[..., Result], shared: dict[str, Any], names: list[tuple[str, str]], *blocks: Any
) -> Result:
    options = {**shared, "params": dict(shared["params"])}
    for (group, name), block in zip(names, blocks, strict=True):
        (options["params"] if group == "params" else options)[name] = block
    return function(**options)


def _column(result: Any, name: str, dtype: np.dtype[Any]) -> Any:
    return getattr(result, name).astype(dtype, copy=False)


def _joined(sizes: list[int], lists: list[Any]) -> Any:
    """Each chunk counts its own members."""
    records = np.concatenate(lists)
    records["member"] += np.repeat(np.cumsum([0, *sizes[:-1]]), list(map(len, lists)))
    return records


def _spread(
    function: Callable[..., Result], options: dict[str, Any], by_member: Sequence[str], chunks: int | None
) -> LazyResult[Result]:
    """`by_member` names the options whose first axis counts members. Parameters speak for themselves."""
    for name in _WHOLE_JOB:
        if options.get(name):
            raise ValueError(f"{name} is for a whole job, and each chunk is a job of its own")
    params: Mapping[str, Any] = options.get("params") or {}
    split = {("options", name): options[name] for name in by_member}
    listed = {("params", name): values for name, values in params.items() if np.ndim(values) > 0}
    # A list of one value serves all members, unless there is only one.
    split = split | {key: values for key, values in listed.items() if len(values) != 1} or listed
    if not split:
        raise ValueError("nothing is given for each member, so there is nothing to spread over workers")
    lazy = [values for values in split.values() if isinstance(values, da.Array)]
    given = [da.asarray(values) for values in split.values()]
    members = given[0].shape[0]
    if any(array.shape[0] != members for array in given):
        raise ValueError("the arrays must all have the same, known number of members")
    if chunks is None and not lazy:
        raise ValueError("give a Dask array, or chunks= with the members in a chunk")
    arrays = [array.rechunk((chunks or lazy[0].chunks[0], *array.shape[1:])) for array in given]
    shared = {name: value for name, value in options.items() if name not in by_member}
    shared["params"] = {name: value for name, value in params.items() if ("params", name) not in split}
    if isinstance(shared.get("snapshots"), Iterator):
        shared["snapshots"] = list(shared["snapshots"])
    shared["ensemble_size"] = shared.get("ensemble_size") or members

    # A run of no members checks the options now, and shows the shapes of the results. It needs no
    # device, but it does need a mu to tell the units of time.
    nobody = [
        np.asarray(array[:1]) if key == ("options", "mu") else np.empty((0, *array.shape[1:]), array.dtype)
        for key, array in zip(split, arrays, strict=True)
    ]
    sample = _run(function, {**shared, "backend": "reference"}, list(split), *nobody)
    blocks = zip(arrays[0].chunks[0], *(array.to_delayed().ravel() for array in arrays), strict=True)
    parts = [(size, delayed(_run)(function, shared, list(split), *own)) for size, *own in blocks if size]

    def gathered(name: str) -> Any:
        like = np.empty((0, *sample.states.shape[-1:] * 2)) if name == "jacobian" else getattr(sample, name)
        dtype = _STATUS if name == "status" else like.dtype
        pieces = (
            da.from_delayed(delayed(_column)(part, name, dtype), (size, *like.shape[1:]), dtype)
            for size, part in parts
        )
        return da.concatenate(list(pieces))

    asked = {*options.get("measure", ()), *(SKY if options.get("sky") else ())}
    optional = (
        {*SKY, *get_args(Measure), "jacobian"} - asked - ({"jacobian"} if options.get("jacobian") else set())
    )
    lists = {"approaches": options.get("within"), "crossings": options.get("section")}
    names = [field.name for field in fields(sample) if field.name not in {"info", *optional, *lists}]
    columns = {name: gathered(name) for name in names}
    for name in (name for name, option in lists.items() if option is not None):
        joined = delayed(_joined)([size for size, _ in parts], [getattr(part, name) for _, part in parts])
        columns[name] = da.from_delayed(joined, (np.nan,), getattr(sample, name).dtype)
    return LazyResult(type(sample), columns, [part.info for _, part in parts])


def orbits(
    states: Any, duration: Time | None = None, *, chunks: int | None = None, **options: Any
) -> LazyResult[OrbitResult]:
    """`symconj.orbits`, chunk by chunk. `chunks` is the members in each; by default the array's own."""
    options, _ = _orbits.resolved({"states": states, "duration": duration, **options})
    by_member = ["states", *(name for name in ("t", "mu") if np.size(options.get(name, 0)) > 1)]
    return _spread(_orbits.orbits, options, by_member, chunks)


def parabolic(
    initial: Any = "sin(2*pi*x)", duration: float | str = 1.0, *, chunks: int | None = None, **options: Any
) -> LazyResult[FieldResult]:
    """`symconj.parabolic`, chunk by chunk. `chunks` is the members in each; by default the array's own."""
    options = {"initial": initial, "duration": duration, **options}
    terms = [name for name in ("initial", "potential", "nonlinear") if name in options]
    grid = options["grid"] = _parabolic.grid_shape(options.get("grid"), (options[name] for name in terms))
    by_member: list[str] = [
        name for name in terms if np.ndim(options[name]) > len(grid or ()) and len(options[name]) > 1
    ]
    if np.size(options.get("diffusion", 0)) > 1:
        by_member.append("diffusion")
    return _spread(_parabolic.parabolic, options, by_member, chunks)


def _pde_by_keyword(equations: str | Sequence[str], **options: Any) -> FieldResult:
    """Each start is an option of its own, so that it can be split."""
    initial = {name.removeprefix("initial "): options.pop(name) for name in list(options) if " " in name}
    return _pde.pde(equations, initial, **options)


def pde(
    equations: str | Sequence[str],
    initial: Any,
    duration: float | str = 1.0,
    *,
    chunks: int | None = None,
    **options: Any,
) -> LazyResult[FieldResult]:
    """`symconj.pde`, chunk by chunk. `chunks` is the members in each; by default the array's own."""
    by_species = _pde.by_species(initial, _pde.species_of(equations))
    starts = {f"initial {name}": start for name, start in by_species.items()}
    grid = options["grid"] = _parabolic.grid_shape(options.get("grid"), starts.values())
    by_member = [
        name for name, start in starts.items() if np.ndim(start) > len(grid or ()) and len(start) > 1
    ]
    options |= {"equations": _pde.listed(equations), "duration": duration, **starts}
    return _spread(_pde_by_keyword, options, by_member, chunks)
