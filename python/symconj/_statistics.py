"""What a row's clones show together: the tables of a result, and the picture of its closest encounter."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._warnings import warn

TABLES = ("summary", "risk")
_COUNTS = ("clones", "impacts")


@dataclass(frozen=True)
class BPlane:
    """The picture of an encounter."""

    rank: list[float]
    """The greater is that of the closer encounter."""
    views: list[dict[str, Any]]
    """Each has a `title`, and the `points` of the misses, the impacts and the capture disc, in km."""


def _table(columns: list[tuple[str, Any]]) -> NDArray[np.void]:
    arrays = {
        title: np.array(cells, str if isinstance(cells, list) else np.int64 if title in _COUNTS else float)
        for title, cells in columns
    }
    table = np.empty(len(arrays["name"]), [(title, array.dtype) for title, array in arrays.items()])
    for title, array in arrays.items():
        table[title] = array
    return table


def tables_of(found: dict[str, Any]) -> dict[str, NDArray[np.void]]:
    """Those that a job has made."""
    return {name: _table(found[name]) for name in TABLES if found[name] is not None}


def b_plane_of(found: dict[str, Any]) -> BPlane | None:
    parts = json.loads(found["b_plane"])
    return BPlane(*parts) if parts else None


def merged(name: str, parts: Sequence[str]) -> dict[str, Any]:
    """The tables and the `b_plane` of the row of this name, whose clones several jobs shared out."""
    found = _native.merge_statistics(name, list(parts))
    for message in found["warnings"]:
        warn(message)
    return {**tables_of(found), "b_plane": b_plane_of(found)}


def closest(planes: Sequence[BPlane | None]) -> BPlane | None:
    return max((plane for plane in planes if plane), key=lambda plane: plane.rank, default=None)
