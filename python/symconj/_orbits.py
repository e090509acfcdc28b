"""Ensembles of orbits."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _coordinates, _jobs, _kinds, _native, _tables
from ._arguments import (
    Backend,
    File,
    Number,
    Precision,
    Quantity,
    Schedule,
    Snapshots,
    Sweeps,
    Table,
    Time,
    Times,
)
from ._catalogue import Catalogue, as_catalogue, comets_of
from ._progress import Progress
from ._quantities import LENGTH, System, sun_option, unit_of
from ._records import Measure, View
from ._results import OrbitResult, orbit_result
from ._warnings import warn

# The options that bear on how the members are read, or on the files that must not take the input's place.
_PLANNED = (
    *("units", "planets", "ephemeris", "sky", "sun", "frame", "origin", "potential", "stop_at", "section"),
    *("column", "axes", "clones"),
    *("output", "report", "plot", "checkpoint", "crossings", "approaches", "summary", "risk"),
)


def orbits(
    states: ArrayLike | Table | File | Catalogue,
    duration: Time | None = None,
    *,
    until: Time | None = None,
    times: Times = None,
    t: ArrayLike | Time | None = None,
    dated: bool = False,
    mu: ArrayLike | None = None,
    units: str | None = None,
    potential: str | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    sweep: Sweeps | None = None,
    pattern_speed: ArrayLike | Quantity | None = None,
    measure: Measure | str | Iterable[Measure] | None = None,
    column: Mapping[str, Number] | str | Iterable[str] | None = None,
    jacobian: bool = False,
    stop_at: str | Iterable[str] | None = None,
    section: str | None = None,
    direction: Literal["up", "down", "both"] | None = None,
    crossings: File | None = None,
    planets: bool = False,
    ephemeris: File | Iterable[File] | None = None,
    without: str | Iterable[str] | None = None,
    frame: Literal["ecliptic", "equatorial"] | None = None,
    origin: Literal["sun", "barycentre"] | None = None,
    approaches: File | bool = False,
    within: Number | Quantity | None = None,
    b_plane: bool = False,
    sky: bool = False,
    sun: Sequence[float | Quantity] | str | None = None,
    clones: Number | None = None,
    seed: int | None = None,
    covariance: ArrayLike | None = None,
    summary: File | bool = False,
    risk: File | bool = False,
    inner_radius: Number | Quantity | None = None,
    outer_radius: Number | Quantity | None = None,
    steps: Number | None = None,
    step: Time | None = None,
    tol: Number | None = None,
    max_steps: Number | None = None,
    longest_step: Time | None = None,
    snapshots: Snapshots = None,
    output: File | None = None,
    report: File | None = None,
    plot: File | None = None,
    axes: str | Iterable[str] | None = None,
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
) -> OrbitResult:
    """Integrates orbits under H = p²/2 + V(q, t). The options are those of `symconj orbits`.

    Args:
        states: Shape (members, 4) or (members, 6), positions first. A path, a catalogue, or a
            table with named columns brings its own times, mu, units and parameters too. A table may be
            of observed stars. astropy's SkyCoord, gala's PhaseSpacePosition and galpy's Orbit do as well.
        duration: How long to run each member: a number, text such as "20pi" or "10y", or a quantity.
        until: Instead, the time or the date ("2030-01-01") to bring every member to.
        times: Instead, the times or dates to give the states at, on both sides of each start: one list,
            a list for each member, or the path of a table. The result has them in ascending order.
        t: The start time or date, of all or of each; 0 by default.
        dated: Whether numbers in `t` are Julian dates, whatever the unit of time.
        mu: The centre's GM, of all or of each, or "sun" or "earth"; 1 by default.
        units: "galactic", or a pair such as "km,s"; by default those of mu. Quantities are converted.
        potential: A formula in x, y, z, r, t, mu and the parameters, in place of -mu/r.
        params: For each name in the formula, one value or one for each member.
        sweep: For each name, (low, high, count). Every member runs once for each of those values.
        pattern_speed: Turns the potential about z: a number, one for each member, or a formula of params.
        measure: Any of "pericentre", "apocentre", "zmax", "eccentricity" and "megno", for the result.
        column: Further values for `.columns`, as {"NAME": "FORMULA"}, or as one or more "NAME=FORMULA".
        jacobian: Whether to give `.jacobian`, the derivative of the final state by the initial one.
        stop_at: One or more formulas of x, y, z, vx, vy, vz, r and t. A member stops where one changes sign.
        section, direction: Such a formula, for `.crossings`; and which changes to list, "up" by default.
        crossings: A CSV or Parquet file to stream them to instead.
        planets: Whether to use the solar system's forces, in au and days.
        ephemeris: The same, from JPL's SPK files.
        without: Any of "asteroids", "relativity", "oblateness" and "outgassing".
        frame, origin: For states that do not say; ecliptic and the sun by default.
        approaches, within: True or a file, to list closest approaches; and how near, 0.05 au by default.
        b_plane: Whether the approaches have xi, zeta and v_infinity too, and `.plot()` draws them.
        sky: Whether to give `.ra`, `.dec` and `.distance`, from the Earth's centre. In galactic units
            they are from the Sun, with `.pmra`, `.pmdec` and `.radial_velocity`.
        sun: The Sun's distance, height and velocity in the Galaxy, as five numbers in kpc and km/s. It
            is for observed stars and for `sky`, and astropy's by default. A Galactocentric frame does too.
        clones, seed: Runs this many draws from each row's uncertainty, named NAME#1 and on.
        covariance: For the clones of an array of states: one matrix, or one for each. A table has its own.
        summary: True or a file, for `.summary`: each row's shares of statuses, and its percentiles.
        risk: True or a file, for `.risk`: each encounter's probability of impact.
        inner_radius, outer_radius: Stop a member where it crosses one.
        steps, step, tol: Equal steps by number or by length, or a tolerance; 1e-12 by default, and
            1e-10 for "rkn12" among the planets.
        max_steps: Under a tolerance, the attempts after which a member gives up.
        longest_step: Under a tolerance, keeps a step from passing over a small feature in space.
        snapshots: A number of evenly spaced times, or a list of times to which the end is added.
        output, report, plot: Files to write as well, as the command line does.
        axes: The two values that `plot` and the result's `.plot()` draw, as "x,vx" or ("x", "vx").
        checkpoint, checkpoint_every: A file from which `resume` finishes an interrupted call.
        method, base: Names from `methods()`, paths of TOML files, or "auto" for the fastest. The
            default is "t2", or "auto" with the planets.
        backend, precision, schedule, adapter, threads: Where to run.
        ensemble_size: Make automatic choices as for this many members, when these are a part.
        progress: Whether a long call shows a bar; by default it does in a terminal or a notebook. Or a
            function, which is called now and then with the share that is done.

    Raises:
        ValueError: For bad input. A member that fails only warns, and has its cause in `.status`.
        RuntimeError: If the device is missing or fails.
    """
    return gathered(dict(locals()))


def gathered(given: dict[str, Any]) -> OrbitResult:
    """`orbits`, from all its options. Those that a catalogue adds may be among them."""
    found, options = run(given, gathers=True)
    potential, mu = given["potential"], given["mu"]
    is_mu_a_guess = (
        potential is not None and mu is None and "mu" not in (*options["params"], *options["sweep"])
    )
    params = options.get("outgassing", {}) | options["params"]
    labels = {"names": options["names"], "params": params, "reference": plan(options)["reference"]}
    labels["clones"] = None if given["clones"] is None else int(_native.number(str(given["clones"])))
    width, columns = options["states"].shape[-1], len(options["column"].repeated)
    view = View(options["axes"], _at_rest(options) if options["section"] is not None else None)
    return orbit_result(
        found, width, columns, given["b_plane"], is_mu_a_guess=is_mu_a_guess, view=view, **labels
    )


def _at_rest(options: dict[str, Any]) -> dict[str, Any]:
    """The options that a `column` depends on, but for those that a result has for each member."""
    names = ["section", "column", "potential", "pattern_speed", "sky", "sun", "frame", "origin"]
    names += ["planets", "ephemeris", "without"]
    texts = {name: value for name, value in options["params"].items() if isinstance(value, str)}
    return {name: options[name] for name in names} | {"params": texts}


def run(options: dict[str, Any], gathers: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the job found, and the options as it took them."""
    options, names = resolved(options)
    # A million names take a while to hand over.
    users = ("output", "plot", "checkpoint", "approaches", "crossings", "planets", "clones")
    needs_names = any(map(options.get, users)) or options["ephemeris"].repeated
    needs_names = needs_names or isinstance(options["times"], str | os.PathLike)
    own = {"names": names if needs_names else None, "dated": options["dated"] or None}
    # As a float it would lose digits.
    own["seed"] = None if options["seed"] is None else str(_arguments.count(options["seed"], "seed"))
    if gathers and not options["plot"]:
        # They are for the result's own picture.
        own["axes"] = None
    if not options.get("file"):
        options["states"] = _arguments.state_rows(options["states"])
    found = _jobs.run("orbits", _arguments.spec(options | own, "t", "mu", "covariance"), gathers=gathers)
    return found, options | {"names": names}


def plan(options: dict[str, Any], catalogue: Catalogue | None = None) -> dict[str, Any]:
    """The `units`, `frame`, `origin` and `reference` that the job would take, and if it `has_planets`."""
    return _native.plan({name: options[name] for name in _PLANNED}, catalogue)


def plain(options: dict[str, Any]) -> dict[str, Any]:
    """With lists and switches as a job takes them. An option that is off is left out."""
    _kinds.check(options)
    if isinstance(options["column"], Mapping):
        options = options | {"column": _arguments.repeated(options["column"].items())}
    switches = ("planets", "approaches", "jacobian", "summary", "risk", "b_plane")
    own: dict[str, Any] = {name: options[name] or None for name in switches}
    own |= {
        name: _arguments.repeated(options[name])
        for name in ("ephemeris", "without", "measure", "stop_at", "column")
    }
    own["sun"] = sun_option(options["sun"])
    own["times"] = _arguments.times(options["times"])
    if (axes := options["axes"]) is not None:
        own["axes"] = [name.strip() for name in (axes.split(",") if isinstance(axes, str) else axes)]
    if own["approaches"] is True:
        within = options["within"]
        own |= {"approaches": None, "within": _native.USUAL_WITHIN if within is None else within}
    return options | own | {"params": dict(options["params"] or {})}


def resolved(options: dict[str, Any]) -> tuple[dict[str, Any], list[str] | None]:
    """The options with plain arrays for a table, a file, quantities and dates; and the members' names."""
    options = plain(options)
    # With no mu to convert, the rows may tell the units better than the other options do.
    is_open, speed = options["units"] is None and options["mu"] is None, options["pattern_speed"]
    implied = plan(options)["units"]
    options["units"] = None if is_open else implied
    reading = {name: options[name] for name in (*_PLANNED, "mu")}
    if options["covariance"] is not None:
        _check_covariance(options)
    reading["pattern_speed"] = speed if isinstance(speed, str) else None
    catalogue = None if options.get("file") else as_catalogue(options["states"], reading)
    if catalogue is not None:
        options |= _from_catalogue(catalogue, options)
    system = System(options["units"] or implied, options.get("mu"))
    options["units"] = system.declared
    if unit_of(options.get("mu")):
        options["mu"] = system.mu()
    if not isinstance(options.get("t"), str):
        options["t"], are_dates = system.times(options.get("t"), "t")
        options["dated"] = options.get("dated") or are_dates
    for name in ("inner_radius", "outer_radius", "within"):
        options[name] = system.convert(options.get(name), name, LENGTH)
    options["params"] = {name: system.parameter(values, name) for name, values in options["params"].items()}
    speed = system.angular_speed(speed, "pattern_speed")
    if np.ndim(speed) > 0:
        options["params"]["pattern_speed"], speed = speed, "pattern_speed"
    options["pattern_speed"] = speed
    options["sweep"] = {
        name: system.parameter(ends, name) for name, ends in dict(options["sweep"] or {}).items()
    }
    if is_open and options.get("file") and not system.has_converted:
        options["units"] = None
    return options, options.get("names") if catalogue is None else catalogue.names


def _check_covariance(options: dict[str, Any]) -> None:
    """A matrix says nothing of its variables or its units, so it must be those of an array of states."""
    states, labels = options["states"], _tables.columns_of(options["covariance"])
    is_table = isinstance(states, str | os.PathLike | Catalogue) or _coordinates.is_known(states)
    if states is None or is_table or _tables.columns_of(states):
        raise ValueError(
            "covariance goes with an array of states; give a table columns such as x_error and x_y_corr"
        )
    if labels:
        raise ValueError("covariance goes by position, in the order of the states; give it as an array")


def _from_catalogue(catalogue: Catalogue, options: dict[str, Any]) -> dict[str, Any]:
    """The catalogue's own states, and its times, mu, units and parameters where the options have none."""
    if options.get("until") is not None and options.get("t") is None and not catalogue.has_epochs:
        if catalogue is options["states"]:
            raise ValueError(
                "the catalogue has no epochs, so until has no start to count from; give a duration"
            )
        warn("the table has no epochs, so until counts from 0")
    planned = plan(options, catalogue)
    own = {name: planned[name] for name in ("units", "frame", "origin")}
    own |= {"states": catalogue.states, "params": catalogue.params | options["params"]}
    if options["sun"] is None and (catalogue.has_stars or options["sky"] and not planned["reference"]):
        own["sun"] = sun_option(catalogue.sun)
    own["observed"] = catalogue.has_stars or None
    if options.get("t") is None:
        own |= {"t": catalogue.times, "dated": catalogue.has_dates or options.get("dated")}
    if options["clones"] is not None:
        own["uncertainties"] = catalogue.uncertainties
    if planned["has_planets"]:
        own["comets"] = comets_of(catalogue).astype(np.float64)
        own["outgassing"] = {
            name: _arguments.floats(values, name) for name, values in catalogue.outgassing.items()
        }
    if "magnitudes" in options:
        # A comet's own law would hide an H.
        laws = ("G",) if "H" in options["magnitudes"] else ("H", "G", "M1", "K1")
        kept = {name: values for name, values in catalogue.magnitudes.items() if name in laws}
        own["magnitudes"] = kept | dict(options["magnitudes"])
    # A reader that was given mu has converted it along with the states.
    if options.get("mu") is None or catalogue is not options["states"]:
        own["mu"] = catalogue.mu
    return own
