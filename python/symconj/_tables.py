"""Tables in memory: DataFrames, astropy's tables, structured arrays and dicts of columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._quantities import amount_and_unit, dates_of, unit_of

Columns = list[tuple[str, Any]]


@dataclass(frozen=True)
class Column:
    name: str
    unit: str
    cells: NDArray[Any] | list[Any]
    """Floats, whole numbers, or a list of anything. NaN and None are missing."""
    has_dates: bool = False
    """Whether its floats are Julian dates."""

    @property
    def title(self) -> str:
        """Its name with its unit, as a file's header has them."""
        return f"{self.name} [{self.unit}]" if self.unit and "[" not in self.name else self.name


@dataclass(frozen=True)
class TypedTable:
    """What the native module makes batches of."""

    columns: list[Column]
    rows: int
    metadata: list[tuple[str, str]]

    def records(self) -> NDArray[np.void]:
        """As a structured array, with the units in its names."""
        arrays: dict[str, Any] = {}
        for column in self.columns:
            title = column.title
            # NumPy wants them all different, and the reader takes no notice of spaces.
            while not title or title in arrays:
                title += " "
            array = np.array(
                [np.nan if cell is None else cell for cell in column.cells]
                if isinstance(column.cells, list)
                else column.cells
            )
            arrays[title] = array if array.dtype.kind in "fiu" else array.astype(str)
        return np.rec.fromarrays(
            list(arrays.values()), dtype=[(title, array.dtype) for title, array in arrays.items()]
        )


def is_pandas(table: Any) -> bool:
    return hasattr(table, "iloc") and not hasattr(table, "colnames")


def columns_of(table: Any) -> Columns | None:
    """Each column under its name; None if it is no table, or if its columns are only numbered."""
    if hasattr(table, "npartitions") and hasattr(table, "columns"):
        raise TypeError("a Dask DataFrame is not read as it is; call its .compute() first")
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


def _column(name: str, values: Any) -> Column:
    if (dates := dates_of(values)) is not None:
        return Column(name, "", dates, has_dates=True)
    is_loose = isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object)
    if is_loose and (unit := unit_of(list(values))):
        parts = [amount_and_unit(value.to(unit)) for value in values]
        return Column(name, parts[0][1], np.array([float(amount) for amount, _ in parts]))
    amounts, unit = amount_and_unit(values)
    missing = np.asarray(amounts.isna()) if hasattr(amounts, "isna") else np.ma.getmask(amounts)
    array = np.atleast_1d(np.asarray(amounts))
    kind = getattr(getattr(amounts, "dtype", None), "kind", "O")
    # NumPy turns whole numbers into floats beside a missing one, and numbers into text beside a text.
    if kind in "iu" and array.dtype.kind == "f" or is_loose and array.dtype.kind == "U":
        array = np.asarray(amounts, dtype=object)
    if array.ndim > 1:
        return Column(name, "", [None] * len(array))
    if array.dtype.kind == "f":
        return Column(name, unit, np.where(missing, np.nan, array.astype(np.float64)))
    if not np.any(missing):
        return Column(name, unit, array.astype(np.int64) if array.dtype.kind == "i" else array.tolist())
    return Column(name, unit, np.where(missing, np.array(None), array.astype(object)).tolist())


def _said(value: Any) -> str:
    """Of anything but text, a number or one time, only the key can matter."""
    return str(value) if isinstance(value, str | int | float) or getattr(value, "isscalar", False) else ""


def typed(columns: Columns, table: Any = None) -> TypedTable:
    """With the metadata of the `table` that they come from. One value stands for a whole column."""
    parts = [_column(name, values) for name, values in columns]
    rows = max(len(part.cells) for part in parts)

    def filled(part: Column) -> Column:
        if len(part.cells) not in (1, rows):
            raise ValueError(f"the column `{part.name}` has {len(part.cells)} values, but another has {rows}")
        if len(part.cells) == rows:
            return part
        return replace(
            part, cells=part.cells * rows if isinstance(part.cells, list) else np.repeat(part.cells, rows)
        )

    said = getattr(table, "meta" if hasattr(table, "colnames") else "attrs", None)
    items = said.items() if isinstance(said, Mapping) else ()
    metadata = [(str(key), _said(value)) for key, value in items]
    return TypedTable(list(map(filled, parts)), rows, metadata)
