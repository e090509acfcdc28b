"""What `observe` gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _plots, _statistics
from ._arguments import Floats
from ._optional import package
from ._records import RunInfo

Texts = NDArray[np.object_]
"""Rows share their strings, which would otherwise outweigh all the numbers."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PlaceResult:
    """The columns of the command line's table, by member and then by time. Angles are in degrees."""

    name: Texts
    utc: Texts
    mjd_utc: Floats
    site: Texts
    ra: Floats
    dec: Floats
    """Astrometric, in the ICRF."""
    ra_rate: Floats
    dec_rate: Floats
    """In arcseconds an hour. The first is times cos(dec)."""
    distance: Floats
    sun_distance: Floats
    """In au."""
    phase: Floats
    elongation: Floats
    altitude: Floats
    magnitude: Floats
    status: Texts
    pointing: Texts | None = None
    separation: Floats | None = None
    """With pointings: each match's id, and its angle from the centre of that field."""
    summary: NDArray[np.void] | None = None
    info: RunInfo

    def __len__(self) -> int:
        return len(self.name)

    def __repr__(self) -> str:
        return f"<PlaceResult of {len(self)} rows, of {len(set(self.name))} members>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns = {title: cells for title, cells in vars(self).items() if title not in ("summary", "info")}
        return {title: cells for title, cells in columns.items() if cells is not None}

    def to_pandas(self) -> Any:
        """A DataFrame with the rows and columns of the command line's CSV."""
        return package("pandas", "to_pandas").DataFrame(self._columns())

    def plot(self, *, ax: Any = None) -> Any:
        """Draws ten members' tracks among the last places of all, or every match. Returns the axes."""
        is_seen = self.status == "ok"
        places = self.name[is_seen], self.ra[is_seen], self.dec[is_seen]
        return _plots.places(*places, are_tracks=self.pointing is None, ax=ax)


def place_result(found: dict[str, Any]) -> PlaceResult:
    columns: dict[str, Any] = {
        title: cells if texts is None else np.array(texts, object)[cells]
        for title, cells, texts in found["places"]
    }
    return PlaceResult(
        **columns, summary=_statistics.tables_of(found).get("summary"), info=RunInfo(*found["info"])
    )


def joined(parts: Sequence[PlaceResult]) -> PlaceResult:
    """One after the other."""
    titles = [*parts[0]._columns(), *["summary"] * (parts[0].summary is not None)]
    columns: dict[str, Any] = {
        title: np.concatenate([getattr(part, title) for part in parts]) for title in titles
    }
    return replace(parts[0], **columns, info=RunInfo._total([part.info for part in parts]))
