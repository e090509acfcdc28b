"""Files and tables of orbits."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _coordinates, _kinds, _native, _tables
from ._arguments import File, Floats, Quantity, Table
from ._conics import Elements, elements_of
from ._memory import Remembering, remembered
from ._quantities import System, sun_option
from ._warnings import warn


@dataclass(frozen=True, repr=False)
class Catalogue(Remembering):
    """The orbits in a file. `orbits` takes it in place of an array of states.

    A slice, a mask, an index, a name, or a list of indices or names picks a smaller catalogue.
    """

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
    frame: str | None = None
    origin: str | None = None
    """The frame and the centre under the file's own names, if it gives them."""
    outgassing: dict[str, Floats] = field(default_factory=dict)
    """A1, A2, A3 and the constants of their law, which the planets use."""
    comets: NDArray[np.bool_] | None = None
    """Whether each member is a comet, whose law is that of water ice. If None, the names tell."""
    has_solar_elements: bool = False
    """Whether the states were made from elements with the Sun's GM, since nothing gave another centre."""
    uncertainties: list[str] | None = None
    """Each member's, for `clones`. It holds only for the state, the time and the mu that were read."""
    sun: tuple[float, ...] | None = None
    """The Sun's distance, height and velocity in kpc and km/s, if the states' frame is known by them."""
    has_stars: bool = False
    """Whether the states were made from observed stars, with that `sun`."""
    magnitudes: dict[str, Floats] = field(default_factory=dict)
    """Those of H, G, M1 and K1 that any member has. NaN is unknown, and infinity unreadable."""

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, chosen: Any) -> "Catalogue":
        rows = self._rows(chosen)

        def picked(values: Any) -> Any:
            return np.asarray(values)[rows] if np.ndim(values) else values

        arrays = {name: picked(getattr(self, name)) for name in ("states", "times", "mu", "comets")}
        for group in ("params", "outgassing", "magnitudes"):
            arrays[group] = {name: picked(values) for name, values in getattr(self, group).items()}
        arrays["uncertainties"] = self.uncertainties and [self.uncertainties[row] for row in rows]
        return replace(self, names=[self.names[row] for row in rows], **arrays)

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def _rows(self, chosen: Any) -> NDArray[np.intp]:
        if isinstance(chosen, tuple):
            raise TypeError("a catalogue has one axis; give a list to pick several members, or index .states")
        if not isinstance(chosen, slice):
            chosen = np.atleast_1d(chosen)
            if chosen.dtype.kind in "UO":
                rows = {name: row for row, name in reversed(list(enumerate(self.names)))}
                if missing := [name for name in chosen.tolist() if name not in rows]:
                    close = difflib.get_close_matches(str(missing[0]), self.names, n=1)
                    close = close or [name for name in self.names if str(missing[0]) in name][:1]
                    hint = f"; did you mean {close[0]!r}?" if close else ""
                    raise KeyError(f"no member is called {missing[0]!r}{hint}")
                chosen = np.array([rows[name] for name in chosen], dtype=np.intp)
            elif chosen.ndim > 1 or chosen.size and chosen.dtype.kind not in "biu":
                raise TypeError("a catalogue takes a slice, a mask, whole numbers or names")
            elif chosen.dtype.kind != "b":
                chosen = chosen.astype(np.intp)
                if (outside := chosen[(chosen < -len(self)) | (chosen >= len(self))]).size:
                    raise IndexError(f"there is no member {outside[0]} among {len(self)}")
            elif len(chosen) != len(self):
                raise IndexError(f"the mask has {len(chosen)} entries, for {len(self)} members")
        picked: NDArray[np.intp] = np.arange(len(self))[chosen]
        return picked

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        """The states, so that NumPy does not take it for a list of catalogues."""
        return np.array(self.states, dtype) if copy else np.asarray(self.states, dtype)

    def __repr__(self) -> str:
        names = ", ".join(self.names if len(self) < 4 else [*self.names[:2], "…", self.names[-1]])
        units = f" in {self.units}" if self.units else ""
        return f"<Catalogue of {len(self)} orbits{units}: {names}>"

    @remembered
    def elements(self) -> Elements:
        """At each member's epoch."""
        return elements_of(self.states, self.mu, self.times, units=self.units, dated=self.has_dates)


def read_catalogue(
    path: File | Table,
    *,
    mu: float | str | Quantity | None = None,
    units: str | None = None,
    potential: str | None = None,
    formulas: Iterable[str] = (),
    pattern_speed: str | None = None,
    origin: str | None = None,
    sun: Sequence[float | Quantity] | str | None = None,
    skip_bad_rows: bool = False,
    encoding: str | None = None,
) -> Catalogue:
    """Reads any file that `symconj orbits` does, or a table in memory by the same rules.

    Columns that `potential`, `pattern_speed` or other `formulas` name become `.params`. `origin` is for
    a file that does not say: elements about the "barycentre" take the GM of the Sun and the planets.
    Observed stars become Galactocentric with this `sun`, as in `orbits`.
    """
    given = {"units": units, "formulas": formulas, "skip_bad_rows": skip_bad_rows, "encoding": encoding}
    _kinds.check(given | {"potential": potential})
    options = {
        "mu": mu,
        "units": units,
        "potential": None if potential is None else str(potential),
        "pattern_speed": pattern_speed,
        "sun": sun_option(sun),
        "skip_bad_rows": bool(skip_bad_rows),
        "encoding": encoding,
    }
    return _read(
        path, options, [formulas] if isinstance(formulas, str) else formulas or (), origin, is_kept=True
    )


def _read(
    path: File | Table,
    options: dict[str, Any],
    formulas: Iterable[str] = (),
    origin: str | None = None,
    *,
    is_kept: bool = False,
) -> Catalogue:
    """As a job with these options reads it. A `mu` for each member becomes a column.

    One that `is_kept` has its uncertainties, for whatever job takes it later.
    """
    path, own_sun = _coordinates.as_table(path) or (path, None)
    mu = options["mu"]
    source: Any = path
    if not isinstance(path, str | PathLike):
        if not (columns := _tables.columns_of(path)):
            raise TypeError(
                f"a catalogue comes from a path or from a table with named columns, not {type(path).__name__}"
            )
        if np.size(mu) > 1:
            columns, mu = list((dict(columns) | {"mu": mu}).items()), None
        source = _tables.typed(columns, path)
    system = System(options["units"], mu)
    gravity = None if mu is None else _arguments.per_member(system.mu(), "mu", 1).item()
    found = _native.read_catalogue(
        source, options | {"mu": gravity, "units": system.declared}, list(formulas), origin, is_kept
    )
    for message in found.pop("warnings"):
        warn(f"{path if isinstance(path, str | PathLike) else 'the table'}: {message}")
    found["states"] = found["states"].reshape(len(found["names"]), 2 * found.pop("dimensions"))
    found["sun"] = (*found["sun"][0], *found["sun"][1]) if found["sun"] else own_sun
    for group in ("params", "outgassing", "magnitudes"):
        found[group] = {name: np.array(values) for name, values in found[group]}
    return Catalogue(**found)


def comets_of(catalogue: Catalogue) -> NDArray[np.bool_]:
    """For one that was made or changed by hand, the reader goes by the names."""
    if catalogue.comets is not None and len(catalogue.comets) == len(catalogue):
        return np.asarray(catalogue.comets)
    if not len(catalogue):
        return np.zeros(0, bool)
    return comets_of(read_catalogue({"name": catalogue.names, "x": 1.0, "vx": 0.0}))


def as_catalogue(states: Any, options: dict[str, Any]) -> Catalogue | None:
    """None for states that go by position. The `options` are a job's, and have `mu` and `units`."""
    if isinstance(states, Catalogue):
        return states
    if not isinstance(states, str | PathLike) and not _coordinates.is_known(states):
        columns = _tables.columns_of(states)
        if columns is None or len(states) == 0:
            return None
        names, width = [name for name, _ in columns], states.shape[-1] if _tables.is_pandas(states) else 0
        if _native.goes_by_position(names[:width], names[width:]):
            listed = ", ".join(names)
            warn(
                f"the columns {listed} are taken by position, positions first; call them x, y, z, vx, vy, vz"
            )
            return None
    return _read(states, options)
