"""Turns what users pass into what the native module takes."""

import operator
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Floats: TypeAlias = NDArray[np.float64]
Number: TypeAlias = float | str
Time: TypeAlias = float | str
Snapshots: TypeAlias = int | Iterable[Time] | None
File: TypeAlias = str | os.PathLike[str]
Sweeps: TypeAlias = Mapping[str, tuple[Number, Number, Number]]
Backend: TypeAlias = Literal["auto", "gpu", "cpu", "reference"]
Precision: TypeAlias = Literal["f64", "f32", "f32x2"]
Schedule: TypeAlias = Literal["auto", "host", "rows", "fused"]

_CENTRES = {"sun": _native.GM_SUN, "earth": _native.GM_EARTH}


def floats(values: ArrayLike, name: str) -> Floats:
    """Aligned and in C order. NumPy alone would drop an imaginary part or a mask in silence."""
    array = np.asarray(values)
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


def gravity(mu: ArrayLike) -> ArrayLike:
    if not isinstance(mu, str):
        return mu
    try:
        return _CENTRES.get(mu.lower()) or _native.number(mu)
    except ValueError:
        raise ValueError(f"mu is a number, 'sun' or 'earth', not {mu!r}") from None


def text_or_floats(value: ArrayLike | None, name: str) -> str | Floats | None:
    return value if value is None or isinstance(value, str) else floats(value, name)


def spec(options: dict[str, Any], *arrays: str) -> dict[str, Any]:
    """A function's keywords as a job's options. Those named in `arrays` may be arrays."""
    for name in arrays:
        options[name] = text_or_floats(options[name], name)
    params, snapshots = dict(options.pop("params") or {}), options["snapshots"]
    options["param"] = {name: text_or_floats(values, name) for name, values in params.items()}
    options["sweep"] = dict(options["sweep"] or {})
    if snapshots is not None:
        listed = isinstance(snapshots, Iterable) and not isinstance(snapshots, str)
        options["snapshots"] = list(snapshots) if listed else operator.index(snapshots)
    return options | {"lenient": True}
