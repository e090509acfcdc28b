"""Turns what users pass into what the native module takes."""

import datetime
import inspect
import operator
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _kinds, _native
from ._quantities import time_option, unit_of
from ._warnings import warn

Floats: TypeAlias = NDArray[np.float64]
Number: TypeAlias = float | str
File: TypeAlias = str | os.PathLike[str]
Sweeps: TypeAlias = Mapping[str, tuple[Number, Number, Number]]
Backend: TypeAlias = Literal["auto", "gpu", "cpu", "reference"]
Precision: TypeAlias = Literal["f64", "f32", "f32x2"]
Schedule: TypeAlias = Literal["auto", "host", "rows", "fused"]
Table: TypeAlias = Any
"""A DataFrame, an astropy table, a structured array or a dict of columns."""
Quantity: TypeAlias = Any
"""A value with a unit, as astropy or pint has it, or astropy's Time."""
Time: TypeAlias = float | str | datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64 | Quantity
Times: TypeAlias = File | ArrayLike | Iterable[Time] | Iterable[Iterable[Time]] | None
Snapshots: TypeAlias = int | Iterable[Time] | None

_TIMES = ("duration", "until", "step", "longest_step", "checkpoint_every")


@dataclass(frozen=True)
class Repeated:
    """The values of an option that the command line takes several times."""

    repeated: list[Any]


def repeated(values: Any) -> Repeated:
    """Of none, one or several."""
    if isinstance(values, Repeated):
        return values
    return Repeated([values] if values and isinstance(values, str | os.PathLike) else list(values or ()))


def _rectangular(values: Any, name: str) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {name} differ in length") from None


def shape_of(values: Any, name: str) -> tuple[int, ...]:
    """Refuses ragged lists, and computes no lazy array."""
    if not isinstance(values, list | tuple):
        return tuple(np.shape(values))
    # A list of quantities or of dates makes no array of numbers.
    if values and (unit_of(values) or not isinstance(values[0], Sequence | np.ndarray | float | int)):
        return (len(values), *shape_of(values[0], name))
    return _rectangular(values, name).shape


def floats(values: ArrayLike, name: str) -> Floats:
    """Aligned and in C order. NumPy alone would drop an imaginary part, a mask or a unit in silence."""
    if unit := unit_of(values):
        warn(f"{name} is in {unit}, but no unit applies there, so its numbers are used as they are")
    array = _rectangular(values, name)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, not {array.dtype}")
    if isinstance(values, np.ma.MaskedArray) and np.ma.getmaskarray(values).any():
        raise ValueError(f"{name} has masked entries; fill them or leave them out")
    converted: Floats = np.asarray(array, dtype=np.float64, order="C")
    return converted if converted.flags.aligned else converted.copy()


def state_rows(states: ArrayLike) -> Floats:
    array = floats(states, "states")
    if array.ndim not in (1, 2) or array.shape[-1] not in (2, 4, 6):
        raise ValueError(f"states need the shape (members, 4) or (members, 6), not {array.shape}")
    return array.reshape(-1, array.shape[-1])


def per_member(values: ArrayLike, name: str, members: int) -> Floats:
    """One value for all members, or one for each."""
    array = floats(values, name)
    if array.shape not in ((), (1,), (members,)):
        raise ValueError(f"{name} needs one value or {members}, but has the shape {array.shape}")
    return array.reshape(-1)


def text_or_floats(value: ArrayLike | File | None, name: str) -> File | Floats | None:
    return value if value is None or isinstance(value, str | os.PathLike) else floats(value, name)


def count(value: Any, name: str) -> int:
    try:
        return int(value) if isinstance(value, str) else operator.index(value)
    except (TypeError, ValueError):
        others = ", or a list of times" if name == "snapshots" else ""
        raise TypeError(f"{name} must be a whole number{others}, not {value!r}") from None


def times(values: Any) -> Any:
    """A path, one list for all members or one for each, as a job takes them."""
    if values is None or isinstance(values, str | os.PathLike):
        return values
    if hasattr(values, "to_numpy") and np.ndim(values) == 1 and not unit_of(values):
        values = values.to_numpy()
    if (
        isinstance(values, np.ndarray)
        and values.ndim > 0
        and values.dtype.kind in "fiu"
        and not unit_of(values)
    ):
        return floats(values, "times")
    if hasattr(values, "keys"):
        raise TypeError("times must be a list, a list for each member, or the path of a table")
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        # NaN and NaT only fill up a list.
        return time_option(values) if values == values else np.nan
    return [times(item) for item in values]


def numeric_params(params: Mapping[str, Any] | None) -> dict[str, Floats]:
    """A copy of those that are plain numbers, or text for one."""
    kept = {}
    for name, values in dict(params or {}).items():
        with suppress(TypeError, ValueError):
            kept[name] = np.array(_native.number(values) if isinstance(values, str) else values, dtype=float)
    return kept


def with_defaults(function: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """All of a function's options, as if it were called with these."""
    parameters = inspect.signature(function).parameters
    for name in given.keys() - parameters.keys():
        raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
    return {name: given.get(name, parameter.default) for name, parameter in parameters.items()}


def spec(options: dict[str, Any], *arrays: str) -> dict[str, Any]:
    """A function's keywords as a job's options. Those named in `arrays` may be arrays."""
    _kinds.check(options)
    for name in _TIMES:
        options[name] = time_option(options.get(name))
    for name in arrays:
        options[name] = text_or_floats(options[name], name)
    params, snapshots = dict(options.pop("params") or {}), options["snapshots"]
    options["param"] = {
        name: values if isinstance(values, str | os.PathLike) else floats(values, f"params[{name!r}]")
        for name, values in params.items()
    }
    options["sweep"] = dict(options["sweep"] or {})
    if snapshots is not None:
        listed = isinstance(snapshots, Iterable) and not isinstance(snapshots, str)
        options["snapshots"] = list(map(time_option, snapshots)) if listed else count(snapshots, "snapshots")
    return options | {"lenient": True}
