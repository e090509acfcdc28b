"""Tables in memory: DataFrames, astropy's tables, structured arrays and dicts of columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._arguments import Floats
from ._quantities import amount_and_unit, date_texts, unit_of

Columns = list[tuple[str, Any]]


def is_pandas(table: Any) -> bool:
    return hasattr(table, "iloc") and not hasattr(table, "colnames")


def columns_of(table: Any) -> Columns | None:
    """Each column under its name; None if it is no table, or if its columns are only numbered."""
    if hasattr(table, "colnames"):
        return [(name, table[name]) for name in table.colnames]
    if names := getattr(getattr(table, "dtype", None), "names", None):
        return [(name, table[name]) for name in names]
    if isinstance(table, Mapping) or is_pandas(table):
        columns = list(table.items())
        # An xarray Dataset keeps names and dates apart, as coordinates.
        coordinates = table.coords if hasattr(type(table), "coords") else {}
        columns += [(name, values) for name, values in coordinates.items() if values.ndim < 2]
    elif hasattr(table, "columns"):
        columns = [(name, table[name]) for name in getattr(table, "column_names", table.columns)]
    else:
        return None
    if not any(isinstance(name, str | tuple) for name, _ in columns):
        return None
    # Two rows of titles, as pandas reads a row of units.
    columns = [
        (f"{name[0]} [{name[-1]}]" if isinstance(name, tuple) else str(name), values)
        for name, values in columns
    ]
    return columns + _index(table) if is_pandas(table) and np.ndim(table) == 2 else columns


def _index(frame: Any) -> Columns:
    """A DataFrame's index, if it has a name or holds names or dates."""
    levels = [(name, frame.index.get_level_values(level)) for level, name in enumerate(frame.index.names)]
    named = [
        (name or {"O": "name", "M": "datetime"}.get(values.dtype.kind), values) for name, values in levels
    ]
    return [(str(name), values) for name, values in named if name is not None and name not in frame.columns]


def _cells(values: Any) -> tuple[Floats | list[str], str]:
    """A column's cells and its unit. A missing number is NaN, and a missing text is empty."""
    if (dates := date_texts(values)) is not None:
        return dates, ""
    is_loose = isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object)
    if is_loose and (unit := unit_of(list(values))):
        parts = [amount_and_unit(value.to(unit)) for value in values]
        return np.array([float(amount) for amount, _ in parts]), parts[0][1]
    amounts, unit = amount_and_unit(values)
    array = np.atleast_1d(np.asarray(amounts))
    missing = np.asarray(amounts.isna()) if hasattr(amounts, "isna") else np.ma.getmask(amounts)
    if array.ndim > 1:
        return [""] * len(array), ""
    if array.dtype.kind == "f":
        return np.where(missing, np.nan, array.astype(np.float64)), unit
    # Whole numbers go as text, since Gaia's identifiers have more digits than a float.
    words = [
        item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in array.tolist()
    ]
    return [
        "" if gone else word for word, gone in zip(words, np.broadcast_to(missing, len(words)), strict=True)
    ], unit


def labelled(columns: Columns) -> tuple[list[str], list[Floats | list[str]]]:
    """The titles as a file would have them, and the cells. One value stands for a whole column."""
    parts = [(name, *_cells(values)) for name, values in columns]
    rows = max(len(cells) for _, cells, _ in parts)
    for name, cells, _ in parts:
        if len(cells) not in (1, rows):
            raise ValueError(f"the column `{name}` has {len(cells)} values, but another has {rows}")
    titles = [f"{name} [{unit}]" if unit and "[" not in name else name for name, _, unit in parts]
    repeated = (
        cells * rows if isinstance(cells, list) else np.repeat(cells, rows)
        for _, cells, _ in parts
        if len(cells) < rows
    )
    return titles, [cells if len(cells) == rows else next(repeated) for _, cells, _ in parts]
