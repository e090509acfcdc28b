"""Results as the tables of pandas and the datasets of xarray."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ._optional import package
from ._records import FieldRecords, OrbitRecords, Records

Columns = list[tuple[str, Any]]


def _orbit_columns(result: OrbitRecords, elements: bool) -> Columns:
    """Each has the shape of the times."""
    values = vars(result.elements) if elements else _states(result)
    return [
        *values.items(),
        ("energy_error", result.energy_error),
        ("status", result.status),
        *((name, getattr(result, name)) for name in result._labels.extras),
    ]


def _own(result: OrbitRecords) -> Columns:
    return [(name, result.columns[name]) for name in result.columns.dtype.names or ()]


def _states(result: OrbitRecords) -> dict[str, Any]:
    return dict(zip(result.coordinates, np.moveaxis(result.states, -1, 0), strict=True))


def _named(columns: Iterable[tuple[str, Any]], taken: Iterable[str] = ()) -> dict[str, Any]:
    """A user's name that is already in use gains an underscore."""
    named, taken = {}, set(taken)
    for name, values in columns:
        while name in taken:
            name += "_"
        named[name] = values
        taken.add(name)
    return named


def _table(columns: Columns, shape: tuple[int, ...]) -> Any:
    """A column has the leading axes of `shape`, and is repeated along the others."""

    def flat(values: Any) -> Any:
        leading = np.shape(values) + (1,) * (len(shape) - np.ndim(values))
        return np.broadcast_to(np.reshape(values, leading), shape).flatten()

    return package("pandas", "to_pandas").DataFrame(_named((name, flat(values)) for name, values in columns))


def orbit_table(result: OrbitRecords, elements: bool) -> Any:
    columns = [("name", result.names), ("epoch" if elements else "t", result.times)]
    columns += _orbit_columns(result, elements)
    if result._labels.reference not in (None, ("ecliptic", "sun")):
        columns += [("frame", result.frame), ("origin", result.origin)]
    table, is_filler = _table(columns + _own(result), result.times.shape), result._is_filler.ravel()
    return table[~is_filler].reset_index(drop=True) if is_filler.any() else table


def field_table(result: FieldRecords) -> Any:
    species, grids = result.species, np.meshgrid(*result.coordinates.values(), indexing="ij")
    shape = result.times.shape + grids[0].shape
    columns: Columns = [("member", np.arange(shape[0])), ("t", result.times)]
    columns += [(axis, np.broadcast_to(grid, shape)) for axis, grid in zip("xyz", grids, strict=False)]
    for name, values in species.items():
        is_complex = np.iscomplexobj(values)
        columns += (
            [(f"re({name})", values.real), (f"im({name})", values.imag)] if is_complex else [(name, values)]
        )
    return _table([*columns, ("status", result.status)], shape)


def _dataset(result: Records, own: Columns, axes: dict[str, Any], attributes: dict[str, Any]) -> Any:
    """Each of its `own` variables has the leading ones of all dimensions."""
    dimensions = [*("member", "snapshot")[: result.times.ndim], *axes]

    def placed(columns: Iterable[tuple[str, Any]]) -> Columns:
        return [(name, (dimensions[: np.ndim(values)], values)) for name, values in columns]

    coordinates = axes | dict(placed([("name", result.names), ("t", result.times)]))
    work = [("steps", result.steps), ("error_estimate", result.error_estimate)]
    variables = _named(placed(own + work), [*dimensions, *coordinates])
    coordinates |= _named(placed(result.params.items()), [*dimensions, *coordinates, *variables])
    known = {name: value for name, value in attributes.items() if value is not None}
    return package("xarray", "to_xarray").Dataset(
        variables, coordinates, known | {"method": result.info.method}
    )


def orbit_dataset(result: OrbitRecords, elements: bool) -> Any:
    times = "Julian dates in TT" if result.has_dates else None
    attributes = {"units": result.units, "times": times, "frame": result.frame, "origin": result.origin}
    mu = [("mu", result.mu)] if len(result.mu) == len(result.times) else []
    return _dataset(result, _orbit_columns(result, elements) + mu + _own(result), {}, attributes)


def field_dataset(result: FieldRecords) -> Any:
    checks = [(name, getattr(result, name)) for name in ("status", "spectral_tail", "round_off")]
    attributes = {"equations": "; ".join(result.equations)}
    return _dataset(result, [*result.species.items(), *checks], result.coordinates, attributes)
