"""Refuses an option of the wrong kind by its name, before NumPy or the native module can stumble on it."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from . import _coordinates


def _one_or_more(*kinds: type) -> Callable[[Any], bool]:
    """An iterator passes, since a look would use it up."""
    return lambda value: (
        isinstance(value, (*kinds, Iterator))
        or hasattr(value, "repeated")
        or isinstance(value, Iterable)
        and all(isinstance(item, kinds) for item in value)
    )


def _is_dict(value: Any) -> bool:
    """As `dict` takes it."""
    if hasattr(value, "keys") or isinstance(value, Iterator):
        return True
    return isinstance(value, Iterable) and all(
        isinstance(item, tuple | list) and len(item) == 2 for item in value
    )


def _is_sweeps(value: Any) -> bool:
    ranges = value.values() if isinstance(value, Mapping) else ()
    return _is_dict(value) and all(
        isinstance(ends, str) or hasattr(ends, "__len__") and len(ends) == 3 for ends in ranges
    )


_TEXT = (lambda value: isinstance(value, str), "text")
_TEXTS = (_one_or_more(str), "text, or a list of texts")
_KINDS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "units": _TEXT,
    "encoding": _TEXT,
    "measure": _TEXTS,
    "stop_at": _TEXTS,
    "axes": (_one_or_more(str), 'two names, such as "x,vx" or ("x", "vx")'),
    "column": (
        _one_or_more(str),
        'a dict such as {"E": "energy"}, a text such as "E=energy", or a list of texts',
    ),
    "without": _TEXTS,
    "formulas": _TEXTS,
    "equations": _TEXTS,
    "ephemeris": (_one_or_more(str, os.PathLike), "a path, or a list of paths"),
    "params": (_is_dict, 'a dict, such as {"k": 2}'),
    "sweep": (_is_sweeps, 'a dict of (low, high, count), such as {"k": (1, 2, 11)}'),
    "skip_bad_rows": (lambda value: isinstance(value, int | np.bool_), "True or False"),
}


def check(options: dict[str, Any]) -> None:
    """None and False leave an option out."""
    for name, value in options.items():
        if value is None or value is False or name == "progress" or _coordinates.is_known(value):
            continue
        if callable(value):
            raise TypeError(
                f'{name} must be a formula in text, such as "-1/r" or "sin(2*pi*x)", not a Python function: '
                "formulas are compiled for the CPU and the GPU"
            )
        if name in _KINDS and not _KINDS[name][0](value):
            raise TypeError(f"{name} must be {_KINDS[name][1]}")
