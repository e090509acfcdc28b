"""The osculating elements of plain states."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import Floats
from ._quantities import System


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


def elements_of(states: Floats, mu: ArrayLike, times: Floats, *, units: str | None, dated: bool) -> Elements:
    """The last axis of `states` holds each state, and `mu` and `times` broadcast over the others."""
    shape, day = states.shape[:-1], System(units, None).day() if dated else 1.0
    mus = np.broadcast_to(np.asarray(mu, dtype=float), shape).flatten()
    if not (mus > 0).all():
        raise ValueError("mu must be positive")
    rows = _native.to_elements(np.ravel(states).astype(float), states.shape[-1], mus).reshape(*shape, 8)
    a, q, e, i, om, w, ma, since = np.moveaxis(rows, -1, 0)
    return Elements(a, q, e, i, om, w, ma, times - since / day)
