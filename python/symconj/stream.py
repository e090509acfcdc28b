"""`orbits`, `observe`, `parabolic` and `pde` from file to file, as the command line runs them, and `resume`.

Results go only to files, so memory does not grow with the number of members.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from . import _arguments, _jobs, _native, _observe, _orbits, _parabolic, _pde
from ._arguments import File, Time
from ._progress import Progress
from ._quantities import System, time_option, unit_of
from ._records import RunInfo

__all__ = ["Summary", "observe", "orbits", "parabolic", "pde", "resume"]


@dataclass(frozen=True)
class Summary:
    """How a job ended. Each kind of failure has also raised a warning."""

    members: int
    failed: int
    info: RunInfo | None
    """None if a resumed job had already finished."""


def _summary(found: dict[str, Any]) -> Summary:
    members, failed = found["counts"]
    return Summary(members, failed, found["info"] and RunInfo(*found["info"]))


def _run(
    like: Callable[..., Any], run: Callable[..., dict[str, Any]], given: dict[str, Any], **own: Any
) -> Summary:
    """`like` has the other options, and their defaults."""
    if given["output"] is None and not (given.get("summary") or given.get("risk")):
        raise ValueError("output must name the file for the results")
    return _summary(run(_arguments.with_defaults(like, given) | own, gathers=False))


def _require_units(options: dict[str, Any]) -> None:
    """Quantities are converted before the file is opened, and so cannot go by its units."""
    if System(_orbits.plan(options)["units"], options["mu"]).known():
        return
    amounts = {name: options.get(name) for name in ("inner_radius", "outer_radius", "pattern_speed")}
    for group in ("params", "sweep"):
        amounts |= dict(options.get(group) or {})
    for name, value in amounts.items():
        if unit := unit_of(value):
            raise ValueError(f'{name} is in {unit}, so a streamed file needs units, such as units="au,d"')


def orbits(
    states: Any,
    duration: Time | None = None,
    *,
    output: File | None = None,
    elements: bool = False,
    skip_bad_rows: bool = False,
    encoding: str | None = None,
    **options: Any,
) -> Summary:
    """`symconj.orbits`. A path is read a part at a time, and `elements` writes those in place of states.

    With a file for `summary` or `risk`, it needs no `output`, and then does not write the members.
    """
    given = {"states": states, "duration": duration, "output": output, **options}
    for name in (name for name in ("approaches", "summary", "risk") if options.get(name) is True):
        raise ValueError(f"{name} must name a file, since a streamed job keeps no results")
    if options.get("jacobian"):
        raise ValueError("no file holds a jacobian, and a streamed job keeps no results; call symconj.orbits")
    own: dict[str, Any] = {"elements": elements, "skip_bad_rows": skip_bad_rows, "encoding": encoding}
    if isinstance(states, str | os.PathLike):
        if options.get("t") is not None or options.get("dated"):
            raise ValueError(
                "a streamed file brings its own times; to replace them, pass it to read_catalogue first"
            )
        given = _orbits.plain(_arguments.with_defaults(_orbits.orbits, given))
        _require_units(given)
        own |= {"states": None, "file": os.fspath(states)}
    return _run(_orbits.orbits, lambda options, gathers: _orbits.run(options, gathers)[0], given, **own)


def observe(
    orbits: Any,
    site: Any = None,
    *,
    output: File | None = None,
    skip_bad_rows: bool = False,
    encoding: str | None = None,
    **options: Any,
) -> Summary:
    """`symconj.observe`. With a file for `summary`, it needs no `output`, and then writes no clones."""
    if options.get("summary") is True:
        raise ValueError("summary must name a file, since a streamed job keeps no results")
    return _run(
        _observe.observe,
        lambda given, gathers: _observe.run(_observe.resolved(given), gathers),
        {"orbits": orbits, "site": site, "output": output, **options},
        skip_bad_rows=skip_bad_rows,
        encoding=encoding,
    )


def parabolic(initial: Any = None, duration: Time | None = None, *, output: File, **options: Any) -> Summary:
    """`symconj.parabolic`."""
    given = {"initial": initial, "duration": duration, "output": output, **options}
    return _run(_parabolic.parabolic, _parabolic.run, given)


def pde(
    equations: str | Sequence[str],
    initial: Any,
    duration: Time | None = None,
    *,
    output: File,
    **options: Any,
) -> Summary:
    """`symconj.pde`."""
    given = {"equations": equations, "initial": initial, "duration": duration, "output": output, **options}
    return _run(_pde.pde, _pde.run, given)


def resume(checkpoint: File, *, progress: Progress = None, **changes: Any) -> Summary:
    """Finishes the job of a checkpoint, from Python or from the command line, into its output.

    It can change `output`, `report`, `checkpoint_every`, `skip_bad_rows` and where the job runs. A job
    that had no output needs one now, or it prints CSV.
    """
    changes["checkpoint_every"] = time_option(changes.get("checkpoint_every"))
    changed = [(name, value) for name, value in changes.items() if value is not None]
    return _summary(_jobs.finish(lambda report: _native.resume(checkpoint, changed, report), progress))
