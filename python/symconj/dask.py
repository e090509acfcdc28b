"""`orbits`, `observe`, `parabolic` and `pde` over Dask arrays that are chunked by members.

Each chunk is one ordinary call on a worker, which uses its own GPU or cores. Dask does the
scheduling and the retries. Give each worker one thread, since a call uses all of its cores.
"""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Generic, TypeVar, get_args

import numpy as np

try:
    import dask.array as da
    from dask.base import compute
    from dask.delayed import delayed
except ImportError as missing:
    raise ImportError("symconj.dask needs Dask: pip install 'symconj[dask]'") from missing

from . import _arguments, _dask_clones, _dask_places, _kinds, _native, _observe, _orbits, _parabolic, _pde
from ._arguments import Time
from ._dask_places import LazyPlaces
from ._quantities import System
from ._records import SKY, Labels, Measure, RunInfo
from ._results import FieldResult, OrbitResult
from ._statistics import TABLES

__all__ = ["LazyPlaces", "LazyResult", "observe", "orbits", "parabolic", "pde"]

Result = TypeVar("Result", bound=OrbitResult | FieldResult)
# Wide enough for any status.
_STATUS = np.dtype("<U16")
_NOBODY = "_no_members"
_WHOLE_JOB = ("output", "report", "plot", "checkpoint", "approaches", "crossings")
# Lists with an item for each row, which only clones need.
_BY_ROW = ("names", "uncertainties")


@dataclass(frozen=True, repr=False)
class LazyResult(Generic[Result]):
    """Has the arrays of an ordinary result as Dask arrays: `.states`, `.times`, `.status` and the rest."""

    _kind: type[Result]
    _arrays: dict[str, Any]
    _infos: list[Any]
    _labels: Labels
    _late_labels: Any = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._arrays:
            raise AttributeError(f"a lazy result has no array {name!r}; the rest comes with .compute()")
        return self._arrays[name]

    def compute(self, **options: Any) -> Result:
        """Runs every chunk once. `.info` is the first chunk's, with the work of all."""
        lazy = (self._arrays, self._infos, self._labels.params, self._late_labels)
        arrays, infos, params, late = compute(*lazy, **options)
        labels = replace(self._labels, params=_arguments.numeric_params(params), **late or {})
        result = self._kind(**arrays, info=RunInfo._total(infos))
        result._label(labels)
        return result

    def __repr__(self) -> str:
        kind, chunks = self._kind.__name__, len(self._infos)
        return f"<Lazy{kind} with states of shape {self.states.shape}, in {chunks} chunks>"


def _run(
    function: Callable[..., Result], shared: dict[str, Any], names: list[tuple[str, str]], *blocks: Any
) -> Result:
    options = {**shared, "progress": False}
    for (group, name), block in zip(names, blocks, strict=True):
        options |= {name: block} if group == "options" else {group: options.get(group, {}) | {name: block}}
    return function(**options)


def _column(result: Any, name: str, dtype: np.dtype[Any]) -> Any:
    return getattr(result, name).astype(dtype, copy=False)


def _joined(sizes: list[int], lists: list[Any]) -> Any:
    """Each chunk counts its own members."""
    records = np.concatenate(lists)
    records["member"] += np.repeat(np.cumsum([0, *sizes[:-1]]), list(map(len, lists)))
    return records


def _split(options: dict[str, Any], by_member: Sequence[str]) -> dict[tuple[str, str], Any]:
    """The arrays whose first axis counts members, by their group and name."""
    split = {("options", name): options[name] for name in by_member}
    split |= {("outgassing", name): values for name, values in options.get("outgassing", {}).items()}
    listed = {("params", name): values for name, values in options["params"].items() if np.ndim(values) > 0}
    # A list of one value serves all members, unless there is only one.
    split = split | {key: values for key, values in listed.items() if len(values) != 1} or listed
    arrays = {key: da.asarray(values) for key, values in split.items()}
    if len({array.shape[0] for array in arrays.values()}) > 1 or any(
        np.isnan(array.size) for array in arrays.values()
    ):
        raise ValueError("the arrays must all have the same, known number of members")
    return arrays


def _sample(
    function: Callable[..., Result], shared: dict[str, Any], split: dict[tuple[str, str], Any]
) -> Result:
    """A run of no members checks the options now, and shows the shapes of the results. It needs no device."""
    nobody = {key: np.empty((0, *array.shape[1:]), array.dtype) for key, array in split.items()}
    if not split:
        # Only a sweep makes members, so one more parameter says that there are none.
        shared = shared | {"params": shared["params"] | {_NOBODY: np.empty(0)}}
    if ("options", "mu") in nobody:
        nobody["options", "mu"] = np.ones(1)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{_NOBODY}")
        try:
            return _run(function, {**shared, "backend": "reference"}, list(nobody), *nobody.values())
        except ValueError as fault:
            raise ValueError(str(fault).replace(f" {_NOBODY},", "")) from None


def _parts(
    function: Callable[..., Result],
    shared: dict[str, Any],
    split: dict[tuple[str, str], Any],
    labels: Labels,
    members: int,
    sizes: Any,
) -> list[tuple[int, Any]]:
    """Each chunk's number of members, and its result. A sweep becomes a parameter of each member."""
    shared = shared | {"sweep": None}
    split = {key: da.repeat(array, labels.repeats, axis=0) for key, array in split.items()}
    split |= {("params", name): da.asarray(values) for name, values in labels.swept(members).items()}
    arrays = [array.rechunk((sizes, *array.shape[1:])) for array in split.values()]
    blocks = zip(arrays[0].chunks[0], *(array.to_delayed().ravel() for array in arrays), strict=True)
    return [(size, delayed(_run)(function, shared, list(split), *own)) for size, *own in blocks if size]


def _cloned_parts(
    function: Callable[..., Result],
    shared: dict[str, Any],
    split: dict[tuple[str, str], Any],
    uncertainties: list[str] | None,
    labels: Labels,
    chunk: int,
) -> tuple[list[tuple[int, Any]], list[Any]]:
    """The same with clones, whose draws go by their rows' names. Also returns the rows' statistics."""
    names = labels.names or list(map(str, range(len(split["options", "states"]))))

    def task(rows: slice, changes: dict[str, Any]) -> Any:
        own = (
            shared | changes | {"names": names[rows], "uncertainties": uncertainties and uncertainties[rows]}
        )
        return delayed(_run)(function, own, list(split), *(array[rows] for array in split.values()))

    return _dask_clones.share_out(task, labels, names, max(chunk, 1))


def _check(options: dict[str, Any], chunks: Any) -> None:
    _kinds.check(options)
    for name in (*_WHOLE_JOB, *TABLES):
        if options.get(name) and not (name in TABLES and options[name] is True):
            raise ValueError(f"{name} is for a whole job, and each chunk is a job of its own")
    if options.get("progress"):
        raise ValueError("progress is for a single call; use Dask's dashboard or its ProgressBar")
    if chunks is not None and not isinstance(chunks, tuple | str) and _arguments.count(chunks, "chunks") == 0:
        raise ValueError("chunks must be at least 1")


def _spread(
    function: Callable[..., Result],
    options: dict[str, Any],
    by_member: Sequence[str],
    chunks: int | None,
    names: list[str] | None = None,
) -> LazyResult[Result]:
    """`by_member` names the options whose first axis counts members. Parameters speak for themselves."""
    _check(options, chunks)
    params = options["params"] = dict(options.get("params") or {})
    split = _split(options, by_member)
    if not split and not options.get("sweep"):
        raise ValueError("nothing is given for each member, so there is nothing to spread over workers")
    given = [*(options[name] for name in by_member), *params.values()]
    lazy = [values for values in given if isinstance(values, da.Array) and values.ndim > 0]
    if chunks is None and not lazy:
        raise ValueError("give a Dask array, or chunks= with the members in a chunk")
    shared = {
        name: value for name, value in options.items() if name not in (*by_member, "outgassing", *_BY_ROW)
    }
    shared["params"] = {name: value for name, value in params.items() if ("params", name) not in split}
    if isinstance(shared.get("snapshots"), Iterator):
        shared["snapshots"] = list(shared["snapshots"])
    sample = _sample(function, shared, split)
    labels = replace(sample._labels, names=names, params=options.get("outgassing", {}) | params)

    sizes = chunks or tuple(labels.repeats * size for size in lazy[0].chunks[0])
    members = labels.repeats * next((array.shape[0] for array in split.values()), 1)
    shared["ensemble_size"] = shared.get("ensemble_size") or members
    statistics: list[Any] = []
    if labels.clones:
        chunk = max(da.empty(members, chunks=(sizes,)).chunks[0])
        parts, statistics = _cloned_parts(
            function, shared, split, options.get("uncertainties"), labels, chunk
        )
    else:
        parts = _parts(function, shared, split, labels, members, sizes)
    if not parts:
        raise ValueError("there are no members to spread over workers")

    def gathered(name: str) -> Any:
        like = np.empty((0, *sample.states.shape[-1:] * 2)) if name == "jacobian" else getattr(sample, name)
        dtype = _STATUS if name == "status" else like.dtype
        pieces = (
            da.from_delayed(delayed(_column)(part, name, dtype), (size, *like.shape[1:]), dtype)
            for size, part in parts
        )
        return da.concatenate(list(pieces))

    asked = {*labels.extras, *["jacobian"] * bool(options.get("jacobian"))}
    asked |= {"columns"} if isinstance(sample, OrbitResult) and sample.columns.dtype.names else set()
    optional = {*SKY, *get_args(Measure), "jacobian", "columns"} - asked
    lists = {"approaches": options.get("within"), "crossings": options.get("section")}
    lists["approaches"] = lists["approaches"] or options.get("risk") or options.get("b_plane")
    left_out = {"info", *optional, *lists, *TABLES}
    columns = {field.name: gathered(field.name) for field in fields(sample) if field.name not in left_out}
    for name in (name for name, option in lists.items() if option is not None):
        joined = delayed(_joined)([size for size, _ in parts], [getattr(part, name) for _, part in parts])
        columns[name] = da.from_delayed(joined, (np.nan,), getattr(sample, name).dtype)
    for name in filter(options.get, TABLES):
        joined = delayed(_dask_clones.joined)(name, statistics)
        columns[name] = da.from_delayed(joined, (np.nan,), getattr(sample, name).dtype)
    late = _dask_clones.late_labels(parts, statistics) if statistics else None
    return LazyResult(type(sample), columns, [part.info for _, part in parts], labels, late)


def _orbits_by_keyword(**options: Any) -> OrbitResult:
    return _orbits.gathered(options)


def _times_by_member(options: dict[str, Any]) -> Any:
    """As one array, with NaN at the end of its shorter rows. None if all members share their times."""
    times = options["times"]
    if isinstance(times, os.PathLike) or isinstance(times, str) and os.path.isfile(times):
        raise ValueError("a chunk does not know its members' names; give times as a list for each member")
    if isinstance(times, np.ndarray):
        return times if times.ndim > 1 else None
    if not isinstance(times, list) or not any(isinstance(row, list | np.ndarray) for row in times):
        return None
    array = np.full((len(times), max(1, *(np.size(row) for row in times))), np.nan)
    for out, row in zip(array, times, strict=True):
        given = [time for time in row if time == time] if isinstance(row, list) else row
        out[: np.size(given)] = System(options["units"], options["mu"]).times(given, "times")[0]
    return array


def orbits(
    states: Any, duration: Time | None = None, *, chunks: int | None = None, **options: Any
) -> LazyResult[OrbitResult]:
    """`symconj.orbits`, chunk by chunk. `chunks` is the members in each; by default the array's own.

    Clones count as members, so one row's can be shared out. `.summary` and `.risk` are those of the whole.
    """
    options = _arguments.with_defaults(_orbits.orbits, {"states": states, "duration": duration, **options})
    if isinstance(options["mu"], da.Array):
        # The units follow from it, and are needed now.
        options["mu"] = options["mu"].compute()
    options, names = _orbits.resolved(options)
    if not isinstance(options["states"], da.Array):
        options["states"] = _arguments.state_rows(options["states"])
    elif options["states"].ndim == 1:
        options["states"] = options["states"][None]
    if np.size(options["mu"]) > 1:
        # All members together tell the units, and not each chunk by itself.
        options["units"] = System(options["units"], options["mu"]).known()
        is_dated = options["dated"] or isinstance(options["t"], str)
        mus = np.unique(options["mu"]).astype(float).reshape(-1, 1)
        if is_dated and not options["units"] and any(map(_native.units_of_gravities, mus)):
            raise ValueError("the members' mu do not agree on the units, which dates need; give units")
    by_member = ["states", *(name for name in ("t", "mu", "comets") if np.size(options.get(name, 0)) > 1)]
    if np.ndim(options["covariance"]) == 3:
        by_member.append("covariance")
    if (times := _times_by_member(options)) is not None:
        options["times"] = times
        by_member.append("times")
    return _spread(_orbits_by_keyword, options, by_member, chunks, names)


def observe(orbits: Any, site: Any = None, *, chunks: int | None = None, **options: Any) -> LazyPlaces:
    """`symconj.observe`, chunk by chunk. `chunks` is the members in each; by default the array's own.

    Clones count as members, but one row's stay together. A path for the dates must be one that workers see.
    """
    options = _arguments.with_defaults(_observe.observe, {"orbits": orbits, "site": site, **options})
    _check(options, chunks)
    return _dask_places.share_out(_observe.resolved(options, reads_file=True), chunks)


def parabolic(
    initial: Any = None, duration: Time | None = None, *, chunks: int | None = None, **options: Any
) -> LazyResult[FieldResult]:
    """`symconj.parabolic`, chunk by chunk. `chunks` is the members in each; by default the array's own."""
    options = {"initial": initial, "duration": duration, **options}
    terms = [name for name in ("initial", "potential", "nonlinear") if name in options]
    # A table with coordinates is one field, which every chunk shares.
    terms = [name for name in terms if not _parabolic.coordinate_columns(options[name])]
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
    duration: Time | None = None,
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
