"""Shares out the orbits of `observe` among Dask's tasks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.base import compute
from dask.delayed import delayed

from . import _arguments, _native, _observe, _places
from ._places import PlaceResult


@dataclass(frozen=True, repr=False)
class LazyPlaces:
    """How many rows a chunk has is known only once it has run."""

    parts: list[Any]
    """Each chunk's delayed `PlaceResult`, in the order of the orbits."""

    def compute(self, **options: Any) -> PlaceResult:
        """Runs every chunk once. `.info` is the first chunk's, with the work of all."""
        return _places.joined(compute(*self.parts, **options))

    def __repr__(self) -> str:
        return f"<LazyPlaces in {len(self.parts)} chunks>"


class _Shared:
    """Keeps Dask from searching a long table of dates for lazy values, once for each task."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options


def _run(shared: _Shared, own: dict[str, Any]) -> PlaceResult:
    return _observe.gathered(shared.options | own)


def share_out(options: dict[str, Any], chunks: int | None) -> LazyPlaces:
    """`options` have been resolved. A row's clones and swept values stay in one task."""
    states: Any = options["states"]
    states = (
        states.reshape(-1, states.shape[-1]) if hasattr(states, "dask") else _arguments.state_rows(states)
    )
    rows, each = len(states), int(_native.number(str(options["clones"] or 1)))
    for ends in options["sweep"].values():
        each *= int(_native.number(str((ends.split(":") if isinstance(ends, str) else ends)[-1])))
    if chunks is None and not hasattr(states, "dask"):
        raise ValueError("give a Dask array, or chunks= with the members in a chunk")
    step = max(
        states.chunks[0] if chunks is None else [_arguments.count(chunks, "chunks") // max(each, 1), 1]
    )
    given = {name: options[name] for name in ("t", "mu", "comets", "uncertainties")}
    given |= {"states": states, "names": options["names"] or list(map(str, range(rows)))}
    if np.ndim(options["covariance"]) == 3:
        given["covariance"] = options["covariance"]
    groups = {name: options[name] or {} for name in ("params", "outgassing", "magnitudes")}

    def picked(values: Any, first: int) -> Any:
        is_listed = isinstance(values, list | tuple) or np.ndim(values) > 0
        if is_listed and len(values) not in (1, rows):
            raise ValueError("the arrays must all have the same, known number of members")
        return values[first : first + step] if is_listed and len(values) == rows else values

    def own(first: int) -> dict[str, Any]:
        return {name: picked(values, first) for name, values in given.items()} | {
            group: {name: picked(values, first) for name, values in named.items()}
            for group, named in groups.items()
        }

    rest = {name: value for name, value in options.items() if name not in (*given, *groups)}
    rest |= {"progress": False, "ensemble_size": options["ensemble_size"] or max(rows * each, 1)}
    shared = delayed(_Shared(rest), traverse=False)
    return LazyPlaces([delayed(_run)(shared, own(first)) for first in range(0, max(rows, 1), step)])
