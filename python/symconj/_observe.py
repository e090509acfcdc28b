"""Places on the sky, and the bodies in a telescope's fields."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _jobs, _orbits, _visits
from ._arguments import Backend, File, Number, Precision, Quantity, Schedule, Sweeps, Table, Time
from ._catalogue import Catalogue
from ._places import PlaceResult, place_result
from ._progress import Progress
from ._quantities import time_option

# Those that `orbits` lacks, or reads otherwise.
_OWN = ("site", "from_", "until", "every", "times", "pointings", "radius", "brighter_than")
# Those that reading the orbits adds.
_ADDED = ("file", "states", "comets", "outgassing", "uncertainties")


def observe(
    orbits: ArrayLike | Table | File | Catalogue,
    site: str | int | Sequence[float | Quantity] | Quantity | None = None,
    *,
    from_: Time | None = None,
    until: Time | None = None,
    every: Time | None = None,
    times: Time | Iterable[Time] | Table | File | None = None,
    pointings: Table | File | None = None,
    radius: Number | Quantity | None = None,
    brighter_than: Number | None = None,
    t: ArrayLike | Time | None = None,
    dated: bool = False,
    mu: ArrayLike | None = None,
    units: str | None = None,
    magnitudes: Mapping[str, ArrayLike] | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    sweep: Sweeps | None = None,
    ephemeris: File | Iterable[File] | None = None,
    without: str | Iterable[str] | None = None,
    frame: Literal["ecliptic", "equatorial"] | None = None,
    origin: Literal["sun", "barycentre"] | None = None,
    clones: Number | None = None,
    seed: int | None = None,
    covariance: ArrayLike | None = None,
    summary: File | bool = False,
    tol: Number | None = None,
    max_steps: Number | None = None,
    longest_step: Time | None = None,
    output: File | None = None,
    report: File | None = None,
    plot: File | None = None,
    checkpoint: File | None = None,
    checkpoint_every: Time | None = None,
    method: File | None = None,
    base: File | None = None,
    backend: Backend | None = None,
    precision: Precision | None = None,
    schedule: Schedule | None = None,
    adapter: str | int | None = None,
    threads: Number | None = None,
    ensemble_size: int | None = None,
    progress: Progress = None,
) -> PlaceResult:
    """Says where asteroids and comets are seen, or which are in some fields, as `symconj observe` does.

    The options that are not listed here are those of `orbits` with the planets.

    Args:
        orbits: A path, a catalogue, a table, or an array of states in au and days with their epochs `t`.
        site: An MPC code such as "X05", 500 for the Earth's centre, (longitude, latitude, height) in degrees
            east, degrees and metres, or astropy's EarthLocation. A table's column `site` wins.
        from_, until, every: The first date, the last, and the step, which is a day by default. Dates are in
            UTC unless they have a scale or a zone, and a number is a Julian date or an MJD.
        times: Instead, dates in any order, or a table of them, in which `name` says whose they are.
        pointings: Instead, a table with id, a date, ra, dec and perhaps radius. Only the matches are given.
        radius: Of each field that has none of its own, in degrees.
        brighter_than: Leaves out the rows that are fainter than this magnitude.
        magnitudes: In place of the orbits' own: "H" and "G", or "M1" and "K1", for all members or for each.
        summary: With `clones`, True or a file, for `.summary`: each body's percentiles at each date.

    Raises:
        ValueError: For bad input. A member that fails only warns, and has its cause in `.status`.
        RuntimeError: If the device is missing or fails.
    """
    return gathered(resolved(dict(locals())))


def resolved(given: dict[str, Any], *, reads_file: bool = False) -> dict[str, Any]:
    """All options, as a job takes them. A path is read here if `reads_file` or an option edits rows."""
    given = dict(given)
    source, own = given.pop("orbits"), {name: given.pop(name) for name in _OWN}
    apart = {name: given.pop(name, None) for name in ("skip_bad_rows", "encoding")}
    magnitudes = given.pop("magnitudes") or {}
    if not isinstance(magnitudes, Mapping):
        raise TypeError('magnitudes must be a dict, such as {"H": 19.7}')
    options = _arguments.with_defaults(_orbits.orbits, given | {"states": source, "planets": True})
    is_changed = magnitudes or given["t"] is not None or given["dated"] or np.ndim(given["mu"])
    is_changed = is_changed or any(map(np.ndim, dict(given["params"] or {}).values()))
    if isinstance(source, str | os.PathLike) and not (reads_file or is_changed):
        options |= {"states": None, "file": os.fspath(source)}
    elif isinstance(source, str | os.PathLike) and any(apart.values()):
        raise ValueError("a streamed file brings its own values; to change them, pass it to read_catalogue")
    options, names = _orbits.resolved(options | {"magnitudes": magnitudes})
    kept = {name: options.get(name) for name in (*given, *_ADDED)} | apart
    kept["magnitudes"] = {
        name: _arguments.floats(values, name) for name, values in options["magnitudes"].items()
    }
    return kept | {
        "names": names,
        "site": _visits.site(own["site"]),
        "from": _visits.date(own["from_"]),
        "until": _visits.date(own["until"]),
        "every": time_option(own["every"]),
        "times": _visits.dates(own["times"]),
        "pointings": _visits.dates(own["pointings"]),
        "radius": _visits.angle(own["radius"]),
        "brighter_than": getattr(own["brighter_than"], "value", own["brighter_than"]),
    }


def run(options: dict[str, Any], gathers: bool) -> dict[str, Any]:
    """From options that have been `resolved`."""
    own: dict[str, Any] = {"dated": options["dated"] or None, "snapshots": None}
    # As a float it would lose digits.
    own["seed"] = None if options["seed"] is None else str(_arguments.count(options["seed"], "seed"))
    if not options["file"]:
        own["states"] = _arguments.state_rows(options["states"])
    return _jobs.run("observe", _arguments.spec(options | own, "t", "mu", "covariance"), gathers=gathers)


def gathered(options: dict[str, Any]) -> PlaceResult:
    return place_result(run(options, gathers=True))
