"""Lets a frozen dataclass keep more than its fields, while `vars`, `fields` and `asdict` show only those."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Remembering:
    __slots__ = ("_kept",)

    @property
    def _memory(self) -> dict[str, Any]:
        if not hasattr(self, "_kept"):
            object.__setattr__(self, "_kept", {})
        kept: dict[str, Any] = object.__getattribute__(self, "_kept")
        return kept

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": dict(self._memory)}

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the later fields."""
        later = {
            one.name: one.default_factory() for one in fields(self) if one.default_factory is not MISSING
        }
        for name, value in (later | state).items():
            object.__setattr__(self, name, value)


class remembered(Generic[Value]):
    """A property that is worked out once."""

    def __init__(self, work_out: Callable[[Any], Value]) -> None:
        self._work_out, self.__doc__ = work_out, work_out.__doc__

    def __get__(self, owner: Remembering | None, kind: type) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]
        memory, name = owner._memory, self._work_out.__name__
        if name not in memory:
            memory[name] = self._work_out(owner)
        value: Value = memory[name]
        return value
