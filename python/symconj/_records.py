"""A result's arrays, and what they stand for."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Floats
from ._conics import Elements, elements_of
from ._memory import Remembering, remembered
from ._statistics import BPlane
from ._warnings import warn

APPROACH = np.dtype(
    [("member", np.int64), ("body", "<U10"), ("t", float), ("distance", float), ("speed", float)]
)
APPROACH_ON_B_PLANE = np.dtype([*APPROACH.descr, ("xi", float), ("zeta", float), ("v_infinity", float)])
FAILURES = _native.failures()
SKY = ("ra", "dec", "distance", "pmra", "pmdec", "radial_velocity")
Measure: TypeAlias = Literal["pericentre", "apocentre", "zmax", "eccentricity", "megno"]


def _unasked() -> Any:
    return field(default_factory=lambda: np.zeros(0))


def crossing_type(width: int) -> np.dtype[np.void]:
    return np.dtype([("member", np.int64), ("t", float), ("state", float, (width,))])


@dataclass(frozen=True)
class RunInfo:
    """Where and how a job ran, with every automatic choice resolved."""

    backend: str
    adapter: str | None
    precision: str
    schedule: str | None
    method: str
    tol: float | None
    notes: list[str]
    """The reason for each departure from the usual, such as running on the CPU."""
    stages: int
    seconds_setup: float
    seconds_integrating: float
    submissions: int = 0
    """Batches of commands that were sent to the GPU."""
    seconds_device_busy: float = 0.0

    @staticmethod
    def _total(parts: "list[RunInfo]") -> "RunInfo":
        """The first, with the work of all."""
        work = ("stages", "seconds_setup", "seconds_integrating", "submissions", "seconds_device_busy")
        totals: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in work}
        return replace(parts[0], **totals)


@dataclass(frozen=True)
class View:
    """What a result of orbits draws unless it is told otherwise."""

    axes: list[str] | None = None
    section: dict[str, Any] | None = None
    """If the run had a section, that option and those that give the user's columns their values."""


@dataclass(frozen=True)
class Labels:
    """Names and parameters are those of the input's rows, which sweeps and then clones repeat."""

    names: list[str] | None = None
    params: dict[str, Any] = field(default_factory=dict)
    sweeps: dict[str, Floats] = field(default_factory=dict)
    units: str | None = None
    has_dates: bool = False
    reference: tuple[str, str] | None = None
    """The frame and the origin, in the solar system."""
    is_mu_a_guess: bool = False
    """Whether a potential was given, and nothing said what its GM is."""
    extras: tuple[str, ...] = ()
    """The place on the sky and the measures, in the order asked for."""
    view: View = View()
    axes: tuple[Floats, ...] = ()
    species: dict[str, bool] = field(default_factory=dict)
    """Whether each is complex."""
    equations: tuple[str, ...] = ()
    clones: int | None = None
    drawn: dict[str, Floats] | None = None
    """Each clone's own value of the parameters that its row has."""
    b_plane: BPlane | None = None
    part: str | None = None
    """The statistics of a job that ran only some of a row's clones."""

    @property
    def repeats(self) -> int:
        return math.prod(map(len, self.sweeps.values())) * (self.clones or 1)

    @property
    def endings(self) -> list[str]:
        """What each combination of swept values adds to a name."""
        sweeps = (
            [f" {name}={np.format_float_positional(value, trim='-')}" for value in values]
            for name, values in self.sweeps.items()
        )
        return ["".join(parts) for parts in itertools.product(*sweeps)]

    def swept(self, members: int) -> dict[str, Floats]:
        grids = np.meshgrid(*self.sweeps.values(), indexing="ij")
        repeated = (np.resize(np.repeat(grid, self.clones or 1), members) for grid in grids)
        return dict(zip(self.sweeps, repeated, strict=True))


@dataclass(frozen=True, repr=False)
class Records(Remembering):
    states: Floats
    """For a member that stopped early, its last good state."""
    times: Floats
    status: NDArray[np.str_]
    """'ok', or why the member stopped early."""
    error_estimate: Floats
    """The largest estimate of a step's relative error; NaN if the method has none."""
    steps: NDArray[np.int64]
    info: RunInfo

    @property
    def _labels(self) -> Labels:
        labels: Labels = self._memory.get("labels") or Labels()
        return labels

    def _label(self, labels: Labels) -> None:
        self._memory["labels"] = labels

    @remembered
    def names(self) -> list[str]:
        """Each member's own name or else its number, and after it any clone's number and swept values."""
        labels, members, endings = self._labels, len(self.times), self._labels.endings
        if labels.clones:
            endings = [f"#{clone + 1}{ending}" for ending in endings for clone in range(labels.clones)]
        # Fields are numbered by member, and orbits by row.
        if labels.axes:
            return [f"{member}{endings[member % len(endings)]}" for member in range(members)]
        return [
            f"{row}{ending}" for row in labels.names or range(members // len(endings)) for ending in endings
        ]

    @remembered
    def params(self) -> dict[str, Floats]:
        """Each member's value of each sweep, and of each parameter that was given as numbers."""
        labels, members = self._labels, len(self.times)
        return (
            {
                name: np.resize(np.repeat(values, labels.repeats), members)
                for name, values in labels.params.items()
            }
            | (labels.drawn or {})
            | labels.swept(members)
        )

    @property
    def _is_filler(self) -> NDArray[np.bool_]:
        """Where a member's own list of times is shorter than another's."""
        return np.asarray(np.isnan(self.times) & (self.status == "outside_span"))

    def _at_end(self, values: Any) -> Any:
        """At each member's last time, or where it failed, which may be on its way back."""
        if self.times.ndim == 1:
            return values
        rank = np.isin(self.status, FAILURES).astype(int) - self._is_filler
        return values[np.arange(len(rank)), -1 - np.argmax(rank[:, ::-1], axis=1)]

    def __repr__(self) -> str:
        members, ends = len(self.times), self._at_end(self.status)
        counts = (
            f"{count} {status}" for status, count in zip(*np.unique(ends, return_counts=True), strict=True)
        )
        return (
            f"<{type(self).__name__} of {members} members ({', '.join(counts)}), with states of shape "
            f"{self.states.shape}, by {self.info.method} on the {self.info.backend} back end>"
        )


@dataclass(frozen=True, repr=False)
class OrbitRecords(Records):
    energy_error: Floats
    """Relative; NaN if the potential depends on time, as it does among the planets."""
    ra: Floats = _unasked()
    dec: Floats = _unasked()
    distance: Floats = _unasked()
    """With `sky`: astrometric, in degrees and au, from the Earth's centre; or in kpc, from the Sun."""
    approaches: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, APPROACH))
    """With `approaches`: records of member, body, t, distance and speed, and those that `b_plane` adds."""
    pericentre: Floats = _unasked()
    apocentre: Floats = _unasked()
    zmax: Floats = _unasked()
    eccentricity: Floats = _unasked()
    megno: Floats = _unasked()
    """Those that `measure` names, over the run up to each snapshot."""
    jacobian: Floats = _unasked()
    """With `jacobian`: [member, i, j] is the derivative of the final state's i by the initial state's j."""
    crossings: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, crossing_type(6)))
    """With `section` and no file: records of member, t and state, by member and then in order."""
    mu: Floats = _unasked()
    """Each member's GM."""
    columns: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, []))
    """With `column`: a field for each name, so that `.columns["E"]` has the shape of the times."""
    summary: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, []))
    """With `summary`: a record for each row of the input and each time, with the columns of the file."""
    risk: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, []))
    """With `risk`: a record for each encounter, with the columns of the file."""
    pmra: Floats = _unasked()
    pmdec: Floats = _unasked()
    radial_velocity: Floats = _unasked()
    """With `sky` in galactic units: in mas/yr and km/s. `pmra` includes cos(dec)."""

    @property
    def pericenter(self) -> Floats:
        """`pericentre`, in its American spelling."""
        return self.pericentre

    @property
    def apocenter(self) -> Floats:
        """`apocentre`, in its American spelling."""
        return self.apocentre

    @property
    def units(self) -> str | None:
        """Such as "au,d"; None if they are not known."""
        return self._labels.units

    @property
    def has_dates(self) -> bool:
        """Whether the times are Julian dates, in TT."""
        return self._labels.has_dates

    @property
    def frame(self) -> str | None:
        """With `planets` or `sky`: "ecliptic" or "equatorial"."""
        return self._labels.reference[0] if self._labels.reference else None

    @property
    def origin(self) -> str | None:
        """With `planets` or `sky`: "sun" or "barycentre"."""
        return self._labels.reference[1] if self._labels.reference else None

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names along the last axis of `states`."""
        axes = "xyz"[: self.states.shape[-1] // 2]
        return (*axes, *(f"v{axis}" for axis in axes))

    @remembered
    def elements(self) -> Elements:
        """Around `mu`, for each member and snapshot."""
        if len(self.mu) != len(self.times):
            raise ValueError("this result has no mu for each member; give it to to_elements with the states")
        if self._labels.is_mu_a_guess and (self.mu == 1).all():
            warn("the elements take mu = 1; if the potential's GM is another, give it as mu too")
        mu = self.mu[:, None] if self.times.ndim > 1 else self.mu
        return elements_of(self.states, mu, self.times, units=self.units, dated=self.has_dates)


@dataclass(frozen=True, repr=False)
class FieldRecords(Records):
    spectral_tail: Floats
    """The top Fourier modes relative to the largest. It is tiny if the grid resolves the field."""
    round_off: Floats = _unasked()
    """The relative error where the equation has amplified round-off past the tolerance, and else 0."""

    @property
    def coordinates(self) -> dict[str, Floats]:
        """The grid's points along x, y and z."""
        return dict(zip("xyz", self._labels.axes, strict=False))

    @property
    def equations(self) -> list[str]:
        """What was solved, with one equation for each species."""
        return list(self._labels.equations)

    @property
    def species(self) -> dict[str, Any]:
        """Each one's values by its name, of shape (members, [snapshots,] grid…)."""
        kinds, records = self._labels.species, self.times.ndim
        if not kinds:
            raise ValueError("only a run's own result knows its grid and species; use .states")
        shape = (*self.times.shape, len(kinds), *map(len, self._labels.axes))
        layers = zip(kinds.items(), np.moveaxis(self.states.reshape(shape), records, 0), strict=True)
        return {name: values if is_complex else values.real for (name, is_complex), values in layers}
