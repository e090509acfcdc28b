"""Turns what users pass into what the native module takes."""

import operator
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Floats: TypeAlias = NDArray[np.float64]
Number: TypeAlias = float | str
Time: TypeAlias = float | str
Snapshots: TypeAlias = int | Iterable[Time] | None
MethodName: TypeAlias = str | os.PathLike[str]
Backend: TypeAlias = Literal["auto", "gpu", "cpu", "reference"]
Precision: TypeAlias = Literal["f64", "f32", "f32x2"]
Schedule: TypeAlias = Literal["auto", "host", "rows", "fused"]

_CENTRES = {"sun": _native.GM_SUN, "earth": _native.GM_EARTH}


def number(value: Number, name: str) -> float:
    """Text is a constant such as "2pi/3"."""
    try:
        return time(value)
    except ValueError as fault:
        raise ValueError(f"{name}: {fault}") from None


def count(value: Number, name: str) -> int:
    """A whole number in any form, such as 1e7 or "2^10"."""
    if isinstance(value, SupportsIndex):
        return operator.index(value)
    if not (found := number(value, name)).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(found)


def floats(values: ArrayLike, name: str) -> Floats:
    """Aligned and in C order. NumPy alone would drop an imaginary part or a mask in silence."""
    array = np.asarray(number(values, name) if isinstance(values, str) else values)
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
        return _CENTRES.get(mu.lower()) or time(mu)
    except ValueError:
        raise ValueError(f"mu is a number, 'sun' or 'earth', not {mu!r}") from None


def time(value: Time, mu: float = 1.0, dates: bool = False) -> float:
    return _native.parse_time(value, mu, dates) if isinstance(value, str) else float(value)


def time_for_all(value: Time, mus: Floats, dates: bool) -> float:
    """A time with a unit must mean the same to every member."""
    if not isinstance(value, str) or not len(mus):
        return time(value, dates=dates)
    first, last = (time(value, mu, dates) for mu in (mus.min(), mus.max()))
    if first != last:
        raise ValueError(f"{value!r} has a unit, but the members' mu are in different units")
    return first


def parameters(params: Mapping[str, ArrayLike]) -> list[tuple[str, float | Floats]]:
    arrays = {name: floats(values, name) for name, values in params.items()}
    for name, array in arrays.items():
        if array.ndim > 1:
            raise ValueError(
                f"{name} needs one value, or one for each member, but has the shape {array.shape}"
            )
    return [(name, array if array.ndim else float(array)) for name, array in arrays.items()]


def _method(name: MethodName) -> str:
    text = os.fspath(name)
    return Path(text).read_text(encoding="utf-8-sig") if text.lower().endswith(".toml") else text


def settings(read_time: Callable[[Time], float], **given: Any) -> dict[str, Any]:
    """The options that both kinds of problem have."""
    chosen = [name for name in ("steps", "step", "tol") if given[name] is not None]
    if len(chosen) > 1:
        raise ValueError(f"give only one of {' and '.join(chosen)}")
    snapshots = given["snapshots"]
    if isinstance(snapshots, Iterable) and not isinstance(snapshots, str):
        given["snapshots"] = [read_time(moment) for moment in snapshots]
    for name in ("steps", "max_steps", "threads", "ensemble_size", "tol"):
        if given[name] is not None:
            given[name] = (number if name == "tol" else count)(given[name], name)
    for name in ("steps", "max_steps", "threads", "snapshots"):
        if given[name] is not None and not isinstance(given[name], list) and operator.index(given[name]) < 1:
            raise ValueError(f"{name} must be at least 1")
    for name in ("method", "base"):
        given[name] = given[name] and _method(given[name])
    if given["adapter"] is not None:
        given["adapter"] = str(given["adapter"])
    return given
