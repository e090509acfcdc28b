"""Files of orbits, and orbital elements."""

from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Floats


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
    """The format and the units that were assumed."""
    skipped: list[str]
    """The line and the cause for each bad row that was left out."""


@dataclass(frozen=True)
class Elements:
    """Osculating elements under JPL's names, with angles in degrees."""

    a: Floats
    q: Floats
    e: Floats
    i: Floats
    om: Floats
    w: Floats
    ma: Floats
    tp: Floats
    """The time of the nearest pericentre passage."""


def read_catalogue(
    path: str | PathLike[str],
    *,
    mu: float | str | None = None,
    potential: str | None = None,
    skip_bad_rows: bool = False,
    encoding: str | None = None,
) -> Catalogue:
    """Reads any file that `symconj orbits` does. Columns that `potential` names become `.params`."""
    gravity = None if mu is None else float(_arguments.floats(_arguments.gravity(mu), "mu"))
    found = _native.read_catalogue(path, gravity, potential, skip_bad_rows, encoding)
    found["states"] = found["states"].reshape(len(found["names"]), -1)
    found["params"] = {name: np.array(values) for name, values in found["params"]}
    return Catalogue(**found)


def to_elements(states: ArrayLike, *, mu: ArrayLike = 1.0, t: ArrayLike = 0.0) -> Elements:
    """The elements of states of shape (members, 4 or 6), which hold at the time `t`."""
    rows = _arguments.state_rows(states)
    mus = np.resize(_arguments.per_member(_arguments.gravity(mu), "mu", len(rows)), len(rows))
    if not (mus > 0).all():
        raise ValueError("mu must be positive")
    a, q, e, i, om, w, ma, since = _native.to_elements(rows.reshape(-1), rows.shape[1], mus).reshape(-1, 8).T
    return Elements(a, q, e, i, om, w, ma, _arguments.per_member(t, "t", len(rows)) - since)


def to_states(
    *,
    a: ArrayLike | None = None,
    q: ArrayLike | None = None,
    e: ArrayLike = 0.0,
    i: ArrayLike = 0.0,
    om: ArrayLike = 0.0,
    w: ArrayLike = 0.0,
    ma: ArrayLike | None = None,
    tp: ArrayLike | None = None,
    t: ArrayLike = 0.0,
    mu: ArrayLike = 1.0,
) -> Floats:
    """States of shape (members, 6) at the time `t`, from elements that broadcast together.

    Give `a` or `q`, and `ma` or `tp`; with neither of those, the body is at its pericentre.
    A parabola needs `q` and `tp`. Angles are in degrees.
    """
    size = q if a is None else a
    if size is None or (a is not None and q is not None) or (ma is not None and tp is not None):
        raise ValueError("give either a or q, and at most one of ma and tp")
    size, e = _arguments.floats(size, "a or q"), _arguments.floats(e, "e")
    # Some give a hyperbola's a as positive, and some as negative.
    pericentre = size if a is None else np.where(e > 1, -abs(size), size) * (1 - e)
    place = (0.0 if ma is None else ma) if tp is None else np.subtract(t, tp)
    columns = (pericentre, e, i, om, w, place, _arguments.gravity(mu))
    rows = np.stack(
        np.broadcast_arrays(*(_arguments.floats(column, "an element") for column in columns)), axis=-1
    )
    return _native.to_states(np.ascontiguousarray(rows).reshape(-1), ma is not None).reshape(-1, 6)
