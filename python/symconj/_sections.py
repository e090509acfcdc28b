"""The crossings of a section as a result of their own, which has the user's columns there."""

import os
import re
import tempfile
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _arguments, _jobs
from ._records import SKY, OrbitRecords


def free_axes(result: OrbitRecords) -> tuple[str, str]:
    """The first coordinate that the section leaves free, and its velocity."""
    used = set(re.findall(r"\w+", str((result._labels.view.section or {}).get("section"))))
    names, half = result.coordinates, len(result.coordinates) // 2
    free = [pair for pair in zip(names[:half], names[half:], strict=True) if not used & {*pair}]
    if not free and half == 1 and not used >= {*names}:
        return "t", names[names[0] in used]
    return free[0] if free else (names[0], names[1])


def at_crossings(result: OrbitRecords, axes: tuple[str, str]) -> OrbitRecords:
    """It has one record for each crossing, with any of these `axes` that only a job can work out."""
    for name in {*axes} & {"energy_error", *result._labels.extras} - {*SKY}:
        raise ValueError(f"the crossings have no {name!r}, since that sums up a run; give section=False")
    members, states, times = (
        np.ascontiguousarray(result.crossings[name]) for name in ("member", "state", "t")
    )
    found = replace(result, states=states, times=times, mu=result.mu[members])
    own = [name for name in axes if name in (*result._labels.extras, *(result.columns.dtype.names or ()))]
    if own:
        values = _evaluated(result, found, own)
        sky: dict[str, Any] = {name: values[name] for name in result._labels.extras if name in own}
        found = replace(found, columns=values, **sky)
    found._label(result._labels)
    return found


def _evaluated(result: OrbitRecords, crossings: OrbitRecords, names: list[str]) -> NDArray[np.void]:
    """By a job of no duration. Asked for a picture, it refuses what a crossing cannot have."""
    options, members = dict(result._labels.view.section or {}), result.crossings["member"]
    params = options["params"] | {name: values[members] for name, values in result.params.items()}
    options |= {"states": crossings.states, "t": crossings.times, "mu": crossings.mu, "params": params}
    options |= {"units": result.units, "dated": result.has_dates or None, "duration": 0, "backend": "cpu"}
    options |= {"axes": [names[0], names[-1]], "sweep": None, "snapshots": None, "progress": False}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        # The run itself has given them.
        warnings.simplefilter("ignore", RuntimeWarning)
        options["plot"] = os.path.join(folder, "section.svg")
        found = _jobs.run("orbits", _arguments.spec(options), gathers=True)
    values: NDArray[np.void] = found["states"].view([(name, float) for name in found["value_names"]])
    return values
