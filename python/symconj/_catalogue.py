"""Files and tables of orbits."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from . import _arguments, _native, _tables
from ._arguments import File, Floats, Quantity, Table
from ._quantities import System
from ._warnings import warn

_STATE = ("x", "y", "z", "vx", "vy", "vz")


@dataclass(frozen=True)
class Catalogue:
    """The orbits in a file. `orbits` takes it in place of an array of states."""

    names: list[str]
    states: Floats
    times: Floats
    """Each member's epoch."""
    mu: Floats
    params: dict[str, Floats]
    has_epochs: bool
    description: str
    """The format, the units, each conversion, and the columns that were not used."""
    skipped: list[str]
    """The line and the cause for each bad row that was left out."""
    units: str | None = None
    """Those that everything has been converted into, such as "km,s"; None if only mu can tell."""
    has_dates: bool = False
    """Whether the times are Julian dates, in TT, whatever the unit of time."""


def read_catalogue(
    path: File | Table,
    *,
    mu: float | str | Quantity | None = None,
    units: str | None = None,
    potential: str | None = None,
    skip_bad_rows: bool = False,
    encoding: str | None = None,
) -> Catalogue:
    """Reads any file that `symconj orbits` does, or a table in memory by the same rules.

    Columns that `potential` names become `.params`.
    """
    _arguments.refuse_functions({"potential": potential})
    system = System(units, mu)
    gravity = None if mu is None else _arguments.per_member(system.mu(), "mu", 1).item()
    options = {
        "mu": gravity,
        "units": system.declared,
        "potential": potential,
        "skip_bad_rows": skip_bad_rows,
        "encoding": encoding,
    }
    if isinstance(path, str | PathLike):
        found = _native.read_catalogue(path, options)
    elif columns := _tables.columns_of(path):
        found = _native.read_table(*_tables.labelled(columns), options)
    else:
        raise TypeError(
            f"a catalogue comes from a path or from a table with named columns, not {type(path).__name__}"
        )
    for message in found.pop("warnings"):
        warn(f"{path if isinstance(path, str | PathLike) else 'the table'}: {message}")
    found["states"] = found["states"].reshape(len(found["names"]), -1)
    found["params"] = {name: np.array(values) for name, values in found["params"]}
    return Catalogue(**found)


def as_catalogue(states: Any, mu: Any, units: str | None, potential: str | None = None) -> Catalogue | None:
    """None for states that go by position."""
    if isinstance(states, Catalogue):
        return states
    if isinstance(states, str | PathLike):
        return read_catalogue(states, mu=mu, units=units, potential=potential)
    columns = _tables.columns_of(states)
    if columns is None or len(states) == 0:
        return None
    if _goes_by_position(states, columns):
        names = ", ".join(name for name, _ in columns)
        warn(f"the columns {names} are taken by position, positions first; call them x, y, z, vx, vy, vz")
        return None
    table = dict(columns) | {"mu": mu} if np.size(mu) > 1 else states
    return read_catalogue(table, mu=None if np.size(mu) > 1 else mu, units=units, potential=potential)


def _goes_by_position(table: Table, columns: _tables.Columns) -> bool:
    """Whether a DataFrame's names neither make an orbit nor contradict their order."""
    if not hasattr(table, "iloc") or table.shape[-1] not in (2, 4, 6):
        return False
    names = [name.lower() for name, _ in columns[: table.shape[-1]]]
    expected = _STATE[: len(names) // 2] + _STATE[3 : 3 + len(names) // 2]
    for name, usual in zip(names, expected, strict=True):
        if name in {*_STATE, "e", "ecc", "eccentricity"} - {usual} or "[" in name or "(" in name:
            return False
    options = {"mu": None, "units": None, "potential": None, "skip_bad_rows": False, "encoding": None}
    try:
        _native.read_table(
            [name for name, _ in columns], [["0.5"]] * len(columns), options | {"units": "au,d"}
        )
    except ValueError:
        return True
    return False
