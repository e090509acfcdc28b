"""Shares out clones among Dask's tasks: whole rows where a chunk holds one, and else parts of a row."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from dask.delayed import delayed

from . import _statistics
from ._records import Labels, OrbitRecords

Task = Callable[[slice, dict[str, Any]], Any]
"""Makes the delayed result of some rows, with some options changed."""
Parts = list[tuple[int, Any]]
"""Each task's number of members, and its result."""


def _statistics_of(result: OrbitRecords) -> dict[str, Any]:
    return {name: getattr(result, name) for name in _statistics.TABLES} | {"b_plane": result._labels.b_plane}


def _part_of(result: OrbitRecords) -> str | None:
    return result._labels.part


def _merged(name: str, parts: list[str]) -> dict[str, Any]:
    return _statistics.merged(name, parts) if all(parts) else {"b_plane": None}


def share_out(task: Task, labels: Labels, names: list[str], chunk: int) -> tuple[Parts, list[Any]]:
    """With up to `chunk` members in a task. Also returns the delayed statistics of the rows, in order."""
    if chunk >= labels.repeats:
        step = chunk // labels.repeats
        slices = [slice(first, first + step) for first in range(0, len(names), step)]
        parts = [(len(names[rows]) * labels.repeats, task(rows, {})) for rows in slices]
        return parts, [delayed(_statistics_of)(result) for _, result in parts]
    parts, statistics, clones = [], [], labels.clones or 1
    combinations = zip(itertools.product(*labels.sweeps.values()), labels.endings, strict=True)
    for (row, name), (values, ending) in itertools.product(enumerate(names), combinations):
        sweep = {
            own: (float(value), float(value), 1) for own, value in zip(labels.sweeps, values, strict=True)
        }
        counts = {first + 1: min(chunk, clones - first) for first in range(0, clones, chunk)}
        pieces = [
            (count, task(slice(row, row + 1), {"clones": count, "first_clone": first, "sweep": sweep}))
            for first, count in counts.items()
        ]
        statistics.append(delayed(_merged)(name + ending, [delayed(_part_of)(piece) for _, piece in pieces]))
        parts += pieces
    return parts, statistics


def joined(name: str, statistics: list[dict[str, Any]]) -> Any:
    """One table, from those of all the rows."""
    return np.concatenate([own[name] for own in statistics])


def _drawn_of(result: OrbitRecords) -> dict[str, Any]:
    return result._labels.drawn or {}


def _labels(drawn: list[dict[str, Any]], statistics: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "drawn": {name: np.concatenate([own[name] for own in drawn]) for name in drawn[0]},
        "b_plane": _statistics.closest([own["b_plane"] for own in statistics]),
    }


def late_labels(parts: Parts, statistics: list[Any]) -> Any:
    """Those of the whole result that only the tasks know."""
    return delayed(_labels)([delayed(_drawn_of)(result) for _, result in parts], statistics)
