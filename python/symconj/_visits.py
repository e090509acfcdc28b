"""Sites, dates and pointings as `observe` takes them. Unlike an epoch, a date with no scale is in UTC."""

import datetime
import os
from typing import Any

import numpy as np

from . import _arguments, _tables
from ._quantities import ANGLE, LENGTH, SI, System, amount_and_unit, dates_of, unit_of


def site(value: Any) -> Any:
    if hasattr(value, "to_geodetic"):
        value = value.to_geodetic("WGS84")
    parts = list(value) if np.iterable(value) and not isinstance(value, str) else None
    if isinstance(value, bool) or any(isinstance(part, str) for part in parts or ()):
        raise TypeError("site is one code or three coordinates; for several, give times a column `site`")
    if parts is None:
        return value
    convert = System(SI, None).convert
    return [float(convert(part, "site", ANGLE if place < 2 else LENGTH)) for place, part in enumerate(parts)]


def angle(value: Any) -> Any:
    return float(System(SI, None).convert(value, "radius", ANGLE)) if unit_of(value) else value


def date(value: Any) -> Any:
    """As text, or as it is if it is no date."""
    if hasattr(value, "jd1"):
        texts = _texts(value) or []
        if len(texts) != 1:
            raise TypeError(f"one date is needed here, not {value!r}")
        return texts[0]
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "ns"))
    if unit := unit_of(value):
        raise TypeError(f"a date cannot be a quantity in {unit}; give a Time, a text or an MJD")
    return value.isoformat() if isinstance(value, datetime.date) else value


def _texts(values: Any) -> list[Any] | None:
    """None unless they are dates."""
    if hasattr(values, "jd1") and values.scale in ("utc", "ut1") and not values.masked:
        # Before 1960 astropy's TT is not that of UT.
        exact = values.replicate()
        exact.precision = 6
        return [f"{text} UTC" for text in np.ravel(exact.isot)]
    if hasattr(values, "jd1"):
        return [f"JD{day!r} TT" for day in dates_of(values) or ()] or None
    if dates_of(values) is None:
        return None
    items = values if np.ndim(values) else [values]
    return [date(item) for item in (np.asarray(items) if hasattr(items, "dims") else items)]


def _cells(column: _tables.Column) -> Any:
    """Whole numbers go as text, which keeps every digit of an id."""
    if isinstance(column.cells, np.ndarray) and column.cells.dtype.kind == "f":
        return np.ascontiguousarray(column.cells)
    return ["" if cell is None or cell != cell else str(cell) for cell in column.cells]


def _table(columns: _tables.Columns, source: Any) -> list[list[Any]]:
    table = _tables.typed([(name, _texts(values) or values) for name, values in columns], source)
    titled: list[list[Any]] = [[column.title, _cells(column)] for column in table.columns]
    return titled + [list(entry) for entry in table.metadata]


def dates(value: Any) -> Any:
    """A path, a list, or a table as a list of titles and their cells."""
    if value is None or isinstance(value, str | os.PathLike | float | int):
        return value
    is_series = _tables.is_pandas(value) and np.ndim(value) == 1
    if not is_series and (columns := _tables.columns_of(value)):
        return _table(columns, value)
    value = value if hasattr(value, "ndim") or not np.iterable(value) else list(value)
    if len(_arguments.shape_of(value, "times")) > 1:
        raise ValueError("for each member's own dates, give a table with a column `name`")
    if getattr(value, "dtype", None) in (np.float32, np.float16):
        raise TypeError(f"{value.dtype} cannot hold a date to better than minutes; use float64 throughout")
    if (texts := _texts(value)) is not None:
        return texts
    if unit := amount_and_unit(value)[1]:
        raise TypeError(f"dates cannot be a quantity in {unit}; give a Time, texts or MJDs")
    return value if isinstance(value, list) else np.atleast_1d(value).tolist()
