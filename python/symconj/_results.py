"""What a run gives back."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arguments import Floats
from ._warnings import warn

APPROACH = np.dtype(
    [("member", np.int64), ("body", "<U10"), ("t", float), ("distance", float), ("speed", float)]
)
SKY = ("ra", "dec", "distance")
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


@dataclass(frozen=True)
class _Result:
    states: Floats
    """For a member that stopped early, its last good state."""
    times: Floats
    status: NDArray[np.str_]
    """'ok', or why the member stopped early."""
    error_estimate: Floats
    """The largest estimate of a step's relative error; NaN if the method has none."""
    steps: NDArray[np.int64]
    info: RunInfo


@dataclass(frozen=True)
class OrbitResult(_Result):
    """The first axis of each array counts members. With snapshots, the second counts those."""

    energy_error: Floats
    """Relative; NaN if the potential depends on time, as it does among the planets."""
    ra: Floats = _unasked()
    dec: Floats = _unasked()
    distance: Floats = _unasked()
    """With `sky`: astrometric, in degrees and au, from the Earth's centre."""
    approaches: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, APPROACH))
    """With `approaches`: records of member, body, t, distance and speed."""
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


@dataclass(frozen=True)
class FieldResult(_Result):
    """The first axis of each array counts members. With snapshots, the second counts those."""

    spectral_tail: Floats
    """The top Fourier modes relative to the largest. It is tiny if the grid resolves the field."""
    round_off: Floats = _unasked()
    """The relative error where the equation has amplified round-off past the tolerance, and else 0."""


def unpack(found: dict[str, Any]) -> dict[str, Any]:
    """The fields of either result. Passes on the job's warnings."""
    for message in found["warnings"]:
        warn(message)
    records = found["records"]
    fields = {name: column.reshape(records) for name, column in found["columns"].items()}
    states = found["states"].reshape(records + found["shape"])
    return fields | {
        "states": states.view(np.complex128)[..., 0] if found["is_complex"] else states,
        "status": np.array(found["kinds"], dtype=np.str_)[found["statuses"].reshape(records)],
        "steps": fields["steps"].astype(np.int64),
        "info": RunInfo(*found["info"]),
    }


def orbit_result(found: dict[str, Any], extras: list[str]) -> OrbitResult:
    """`extras` names the numbers that follow each state."""
    fields = unpack(found)
    fields["approaches"] = np.array(found["approaches"], dtype=APPROACH)
    width = fields["states"].shape[-1] - len(extras)
    if extras:
        fields |= dict(zip(extras, np.moveaxis(fields["states"][..., width:], -1, 0), strict=True))
        fields["states"] = np.ascontiguousarray(fields["states"][..., :width])
    # They come with all three dimensions.
    used = [*range(width // 2), *range(3, 3 + width // 2)]
    if len(found["jacobians"]):
        fields["jacobian"] = found["jacobians"].reshape(-1, 6, 6)[:, used][:, :, used]
    rows = found["crossings"].reshape(-1, 8)
    listed = fields["crossings"] = np.empty(len(rows), crossing_type(width))
    if len(rows):
        listed["member"], listed["t"], listed["state"] = rows[:, 0], rows[:, 1], rows[:, 2:][:, used]
    return OrbitResult(**fields)
