"""What a run gives back."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arguments import Floats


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
    """Relative; NaN if the potential depends on time."""


@dataclass(frozen=True)
class FieldResult(_Result):
    """The first axis of each array counts members. With snapshots, the second counts those."""

    spectral_tail: Floats
    """The top Fourier modes relative to the largest. It is tiny if the grid resolves the field."""
    round_off: Floats = field(default_factory=lambda: np.zeros(0))
    """The relative error where the equation has amplified round-off past the tolerance, and else 0."""


def unpack(
    found: dict[str, Any], shape: tuple[int, ...], snapshots: bool, has_energy: bool
) -> tuple[Any, ...]:
    """The fields of either result, in order. Warns of members that cannot be trusted."""
    count = found["snapshots"]
    members = len(found["statuses"]) // count

    def arranged(name: str, *inner: int) -> Any:
        if snapshots:
            return found[name].reshape(count, members, *inner).swapaxes(0, 1)
        return found[name].reshape(members, *inner)

    status = np.array(found["kinds"], dtype=np.str_)[arranged("statuses")]
    for cause in found["failures"]:
        failed = (status == cause).reshape(members, -1).any(axis=1).sum()
        warnings.warn(f"{failed} member(s) failed with {cause}; see .status", RuntimeWarning, stacklevel=3)
    if found["unresolved"]:
        message = f"the grid does not resolve {found['unresolved']} member(s); see .spectral_tail"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    numbers = arranged("numbers", 4)
    times, estimate, steps, last = (numbers[..., column] for column in range(4))
    info, (step_limit, energy_limit) = RunInfo(*found["info"]), found["coarse_limits"]
    energy = last if has_energy else np.full_like(last, np.nan)
    fixed, arrived = info.tol is None, status == "ok"
    if (arrived & (fixed & (estimate > step_limit) | (energy > energy_limit))).any():
        message = "the steps are too large for some members; take more, or lower tol"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    if (arrived & np.isnan(estimate) & np.isnan(energy)).any():
        message = f"the accuracy is unchecked, as {info.method} has no estimate; use tol or a T-method"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    shared = (arranged("states", *shape), times, status, estimate, steps.astype(np.int64), info, last)
    if has_energy:
        return shared
    round_off = arranged("round_off")
    if (arrived & (round_off > 0)).any():
        message = "the equation amplifies round-off past the tolerance in some members; see .round_off"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return (*shared, round_off)
