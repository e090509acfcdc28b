"""Ensembles of orbits."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _jobs, _kinds, _native
from ._arguments import Backend, File, Number, Precision, Quantity, Schedule, Snapshots, Sweeps, Table, Time
from ._catalogue import Catalogue, as_catalogue, comets_of
from ._progress import Progress
from ._quantities import LENGTH, System, unit_of
from ._records import SKY, Measure
from ._results import OrbitResult, orbit_result
from ._warnings import warn


def orbits(
    states: ArrayLike | Table | File | Catalogue,
    duration: Time | None = None,
    *,
    until: Time | None = None,
    t: ArrayLike | Time | None = None,
    dated: bool = False,
    mu: ArrayLike | None = None,
    units: str | None = None,
    potential: str | None = None,
    params: Mapping[str, ArrayLike] | None = None,
    sweep: Sweeps | None = None,
    pattern_speed: ArrayLike | Quantity | None = None,
    measure: Measure | str | Iterable[Measure] | None = None,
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
    sky: bool = False,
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
    checkpoint: File | None = None,
    checkpoint_every: Time | None = None,
    method: File | None = None,
    base: File | None = None,
    backend: Backend = "auto",
    precision: Precision = "f64",
    schedule: Schedule = "auto",
    adapter: str | int | None = None,
    threads: Number | None = None,
    ensemble_size: int | None = None,
    progress: Progress = None,
) -> OrbitResult:
    """Integrates orbits under H = p²/2 + V(q, t). The options are those of `symconj orbits`.

    Args:
        states: Shape (members, 4) or (members, 6), positions first. A path, a catalogue, or a
            table with named columns brings its own times, mu, units and parameters too.
        duration: How long to run each member: a number, text such as "20pi" or "10y", or a quantity.
        until: Instead, the time or the date ("2030-01-01") to bring every member to.
        t: The start time or date, of all or of each; 0 by default.
        dated: Whether numbers in `t` are Julian dates, whatever the unit of time.
        mu: The centre's GM, of all or of each, or "sun" or "earth"; 1 by default.
        units: "galactic", or a pair such as "km,s"; by default those of mu. Quantities are converted.
        potential: A formula in x, y, z, r, t, mu and the parameters, in place of -mu/r.
        params: For each name in the formula, one value or one for each member.
        sweep: For each name, (low, high, count). Every member runs once for each of those values.
        pattern_speed: Turns the potential about z: a number, one for each member, or a formula of params.
        measure: Any of "pericentre", "apocentre", "zmax", "eccentricity" and "megno", for the result.
        jacobian: Whether to give `.jacobian`, the derivative of the final state by the initial one.
        stop_at: One or more formulas of x, y, z, vx, vy, vz, r and t. A member stops where one changes sign.
        section, direction: Such a formula, for `.crossings`; and which changes to list, "up" by default.
        crossings: A CSV file to stream them to instead.
        planets: Whether to use the solar system's forces, in au and days.
        ephemeris: The same, from JPL's SPK files.
        without: Any of "asteroids", "relativity", "oblateness" and "outgassing".
        frame, origin: For states that do not say; ecliptic and the sun by default.
        approaches, within: True or a CSV file, to list closest approaches; and how near, 0.05 au by default.
        sky: Whether to give `.ra`, `.dec` and `.distance`, from the Earth's centre.
        inner_radius, outer_radius: Stop a member where it crosses one.
        steps, step, tol: Equal steps by number or by length, or a tolerance; 1e-12 by default.
        max_steps: Under a tolerance, the attempts after which a member gives up.
        longest_step: Under a tolerance, keeps a step from passing over a small feature in space.
        snapshots: A number of evenly spaced times, or a list of times to which the end is added.
        output, report, plot: Files to write as well, as the command line does.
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
    sky, potential, mu = given["sky"], given["potential"], given["mu"]
    extras = (*(SKY if sky else ()), *options["measure"])
    reference = None
    if options["planets"] or sky:
        frame_name = _native.reference("frame", options["frame"] or "ecliptic")
        reference = frame_name, _native.reference("origin", options["origin"] or "sun")
    is_mu_a_guess = (
        potential is not None and mu is None and "mu" not in (*options["params"], *options["sweep"])
    )
    params = options.get("outgassing", {}) | options["params"]
    labels = {"names": options["names"], "params": params, "reference": reference}
    return orbit_result(found, extras, is_mu_a_guess=is_mu_a_guess, **labels)


def run(options: dict[str, Any], gathers: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the job found, and the options as it took them."""

    def has(*names: str) -> bool:
        return any(options[name] is not None and options[name] is not False for name in names)

    _kinds.check(options)
    if options["params"] and not has("potential", "planets", "ephemeris", "stop_at", "section"):
        raise ValueError("params are for the names in a potential, and there is none")
    options, names = resolved(options)
    needs_names = has("output", "plot", "checkpoint", "approaches", "crossings", "planets")
    own = {"names": names if needs_names else None, "dated": options["dated"] or None}
    if not options.get("file"):
        own["states"] = _arguments.state_rows(options["states"])
    found = _jobs.run("orbits", _arguments.spec(options | own, "t", "mu"), gathers=gathers)
    return found, options | {"names": names}


def resolved(options: dict[str, Any]) -> tuple[dict[str, Any], list[str] | None]:
    """The options with plain arrays for a table, a file, quantities and dates; and the members' names."""
    options = _along_the_way(_solar(options))
    states, option = options["states"], options.get
    if isinstance(states, str | os.PathLike):
        for path in filter(None, map(option, ("output", "report", "plot", "checkpoint", "crossings"))):
            if os.path.exists(path) and os.path.samefile(path, states):
                raise ValueError(f"{path} would overwrite the input")
    speed, is_solar = option("pattern_speed"), option("planets") or option("sky")
    reading = {
        "potential": option("potential"),
        "formulas": [text for text in (*option("stop_at", ()), option("section")) if isinstance(text, str)],
        "pattern_speed": speed if isinstance(speed, str) else None,
        "origin": option("origin") if is_solar else None,
    }
    catalogue = None if option("file") else as_catalogue(states, option("mu"), option("units"), **reading)
    options = options | {"params": dict(option("params") or {})}
    if catalogue is not None:
        options |= _from_catalogue(catalogue, options)
    system = System(options.get("units"), options.get("mu"))
    options["units"] = system.declared
    if unit_of(options.get("mu")):
        options["mu"] = system.mu()
    if not isinstance(options.get("t"), str):
        options["t"], are_dates = system.times(options.get("t"), "t")
        options["dated"] = options.get("dated") or are_dates
    for name in ("inner_radius", "outer_radius", "within"):
        options[name] = system.convert(options.get(name), name, LENGTH)
    options["params"] = {name: system.parameter(values, name) for name, values in options["params"].items()}
    speed = system.angular_speed(option("pattern_speed"), "pattern_speed")
    if np.ndim(speed) > 0:
        options["params"]["pattern_speed"], speed = speed, "pattern_speed"
    options["pattern_speed"] = speed
    options["sweep"] = {
        name: system.parameter(ends, name) for name, ends in dict(option("sweep") or {}).items()
    }
    return options, None if catalogue is None else catalogue.names


def _along_the_way(options: dict[str, Any]) -> dict[str, Any]:
    """With `measure` and `stop_at` as lists."""
    measure, stop_at = options.get("measure") or (), options.get("stop_at") or ()
    names = measure.split(",") if isinstance(measure, str) else measure
    return options | {
        "measure": list(dict.fromkeys(name.strip().lower() for name in names)),
        "stop_at": [stop_at] if isinstance(stop_at, str) else list(stop_at),
    }


def _solar(options: dict[str, Any]) -> dict[str, Any]:
    """The solar system's options as a job takes them. An option that is off is left out."""
    ephemeris, without = options.get("ephemeris"), options.get("without")
    own: dict[str, Any] = {
        "planets": options.get("planets") or ephemeris and True or None,
        "ephemeris": [ephemeris]
        if isinstance(ephemeris, str | os.PathLike)
        else ephemeris and list(ephemeris),
        "without": without if without is None or isinstance(without, str) else ",".join(without) or None,
        "approaches": options.get("approaches") or None,
    }
    if own["approaches"] is True:
        own |= {"approaches": None, "within": 0.05 if options.get("within") is None else options["within"]}
    if own["planets"] or options.get("sky"):
        own["units"] = options.get("units") or "au,d"
        if options.get("origin") is None and "bary" in str(options.get("frame")).lower():
            own["origin"] = "barycentre"
    return options | own


def _from_catalogue(catalogue: Catalogue, options: dict[str, Any]) -> dict[str, Any]:
    """The catalogue's own states, and its times, mu, units and parameters where the options have none."""
    if options.get("until") is not None and options.get("t") is None and not catalogue.has_epochs:
        if catalogue is options["states"]:
            raise ValueError(
                "the catalogue has no epochs, so until has no start to count from; give a duration"
            )
        warn("the table has no epochs, so until counts from 0")
    units = System(options.get("units"), None).declared
    if catalogue.units and units not in (None, catalogue.units):
        raise ValueError(
            f"the catalogue is in {catalogue.units}; to convert it, give units to read_catalogue"
        )
    own: dict[str, Any] = {
        "states": catalogue.states,
        "units": catalogue.units or units,
        "params": catalogue.params | options["params"],
    }
    if options.get("t") is None:
        own |= {"t": catalogue.times, "dated": catalogue.has_dates or options.get("dated")}
    if options.get("planets"):
        own["comets"] = comets_of(catalogue).astype(np.float64)
        own["outgassing"] = {
            name: _arguments.floats(values, name) for name, values in catalogue.outgassing.items()
        }
    for name in ("frame", "origin") if options.get("planets") or options.get("sky") else ():
        stated = getattr(catalogue, name)
        if (
            stated
            and options.get(name)
            and _native.reference(name, stated) != _native.reference(name, options[name])
        ):
            raise ValueError(f"{name} is {options[name]}, but the catalogue says {stated}")
        own[name] = stated or options.get(name)
    if catalogue.has_solar_elements and _native.reference("origin", own.get("origin") or "sun") != "sun":
        raise ValueError(
            "the catalogue's elements became states with the Sun's GM, which barycentric ones do not have; "
            "give origin to read_catalogue too"
        )
    # A reader that was given mu has converted it along with the states.
    if options.get("mu") is None or catalogue is not options["states"]:
        own["mu"] = catalogue.mu
    return own
