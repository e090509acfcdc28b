"""Between orbital elements and states."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import Floats, Table, Time
from ._catalogue import Catalogue, as_catalogue
from ._conics import Elements, elements_of
from ._quantities import ANGLE, LENGTH, System


def to_elements(
    states: ArrayLike | Table | Catalogue,
    *,
    mu: ArrayLike | None = None,
    t: ArrayLike | Time | None = None,
    units: str | None = None,
) -> Elements:
    """The elements of states of shape (members, 4 or 6), which hold at the time `t`.

    `mu` is 1 and `t` is 0, unless a table or a catalogue has its own.
    """
    catalogue = as_catalogue(states, {"mu": mu, "units": units})
    given: Any = states if catalogue is None else catalogue.states
    if catalogue is not None:
        units, mu = catalogue.units or units, mu if mu is not None and catalogue is states else catalogue.mu
    rows, system = _arguments.state_rows(given), System(units, mu)
    times, are_dates = (
        (catalogue.times, catalogue.has_dates)
        if catalogue is not None and t is None
        else system.times(0.0 if t is None else t, "t")
    )
    mus, times = (_arguments.per_member(*one, len(rows)) for one in ((system.mu(), "mu"), (times, "t")))
    return elements_of(rows, mus, times, units=system.known(), dated=are_dates)


def _require_broadcast(given: dict[str, Any]) -> None:
    shapes = {name: _arguments.shape_of(values, name) for name, values in given.items()}
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"the elements' shapes do not go together: {listed}") from None


def to_states(
    *,
    a: ArrayLike | None = None,
    q: ArrayLike | None = None,
    e: ArrayLike = 0.0,
    i: ArrayLike = 0.0,
    om: ArrayLike = 0.0,
    w: ArrayLike = 0.0,
    ma: ArrayLike | None = None,
    tp: ArrayLike | Time | None = None,
    t: ArrayLike | Time = 0.0,
    mu: ArrayLike | None = None,
    units: str | None = None,
) -> Floats:
    """States of shape (members, 6) at the time `t`, from elements that broadcast together.

    Give `a` or `q`, and `ma` or `tp`; with neither of those, the body is at its pericentre.
    A parabola needs `q` and `tp`. Angles are in degrees, unless they are quantities. The result is
    in `units`, or in those of `mu`, which is 1 by default.
    """
    size = q if a is None else a
    if size is None or (a is not None and q is not None) or (ma is not None and tp is not None):
        raise ValueError("give either a or q, and at most one of ma and tp")
    given = {"a": a, "q": q, "e": e, "i": i, "om": om, "w": w, "ma": ma, "tp": tp, "mu": mu}
    _require_broadcast(given if tp is None else given | {"t": t})
    system = System(units, mu)
    size, e = _arguments.floats(system.convert(size, "a or q", LENGTH), "a or q"), _arguments.floats(e, "e")
    # Some give a hyperbola's a as positive, and some as negative.
    pericentre = size if a is None else np.where(e > 1, -abs(size), size) * (1 - e)
    angles = {"i": i, "om": om, "w": w, "ma": 0.0 if ma is None else ma}
    *orientation, place = (system.convert(angle, name, ANGLE) for name, angle in angles.items())
    if tp is not None:
        (time, is_date), (passage, is_passage_date) = system.times(t, "t"), system.times(tp, "tp")
        if is_date != is_passage_date:
            raise ValueError("t and tp must both be dates, or both be numbers")
        place = np.subtract(time, passage) * (system.day() if is_date else 1.0)
    columns = (pericentre, e, *orientation, place, system.mu())
    rows = np.stack(
        np.broadcast_arrays(*(_arguments.floats(column, "an element") for column in columns)), axis=-1
    )
    return _native.to_states(np.ascontiguousarray(rows).reshape(-1), ma is not None).reshape(-1, 6)
