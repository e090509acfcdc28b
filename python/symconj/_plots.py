"""Results drawn with matplotlib, by the rules of the command line's `--plot`."""

import math
import re
from typing import Any, get_args

import numpy as np

from . import _arguments, _native, _sections
from ._arguments import Floats
from ._optional import package
from ._records import FAILURES, FieldRecords, Measure, OrbitRecords, Records

_CURVES = 10
_FEW = 200
# matplotlib's own, without the grey of the crowd.
_COLOURS = [*(f"C{place}" for place in (0, 1, 2, 3, 4, 5, 6, 8, 9)), "black"]
_MAPS = 64
# With this many snapshots, a line's history is a map of space and time.
_FILM_FRAMES = 24
# A path that turns by more than this angle at a point is not resolved there.
_SHARP_TURN = 0.45
# An axis of a summary is logarithmic if its largest value is so many times its least.
_WIDE_RANGE = 100
# In degrees. A line between two places that are further apart would not be the way between them.
_LONGEST_SEGMENT = 30
_J2000 = 2_451_545.0


def _spread(count: int, most: int) -> list[int]:
    return [int(index) for index in np.linspace(0, count - 1, min(count, most))]


def _label(result: Records, member: int) -> str:
    name = re.sub(r"(?<==)-?[\d.]+", lambda number: f"{float(number[0]):.4g}", result.names[member])
    status = result._at_end(result.status)[member]
    return f"{name} ({status})" if status in FAILURES else name


def _axes(ax: Any, size: tuple[float, float] = (7.0, 5.0)) -> Any:
    if ax is None:
        return package("matplotlib.pyplot", "plot").subplots(figsize=size, layout="constrained")[1]
    if not hasattr(ax, "plot"):
        raise TypeError(f"ax must be one pair of matplotlib's axes, not {type(ax).__name__}")
    return ax


def _legend(ax: Any) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small", markerscale=4)


def _draw_path(ax: Any, across: Floats, up: Floats, **style: str) -> None:
    """Lines where the snapshots resolve the path, and dots where lines would be chords."""
    points = across + 1j * up
    points = points[np.diff(points, prepend=np.inf) != 0]
    segments = np.diff(points)
    is_sharp = abs(np.angle(segments[1:] / segments[:-1])) > _SHARP_TURN
    if 4 * is_sharp.sum() >= len(is_sharp):
        ax.plot(
            points.real,
            points.imag,
            ".",
            markersize=max(1.5, 8 / len(points) ** 0.25) if len(points) else 1,
            **style,
        )
        return
    points = np.insert(points, np.flatnonzero(is_sharp[:-1] & is_sharp[1:]) + 2, complex(np.nan, np.nan))
    ax.plot(points.real, points.imag, linewidth=1, **style)


def _gigayear(result: OrbitRecords) -> float | None:
    """In galactic units."""
    if not result.units or result.has_dates or _native.factor(result.units, "pc", "m") > 1:
        return None
    return _native.factor(result.units, "Gyr", "s")


def _plotted_times(result: OrbitRecords, times: Floats) -> Floats:
    return 2000 + (times - _J2000) / 365.25 if result.has_dates else times / (_gigayear(result) or 1)


def _time_label(result: OrbitRecords) -> str:
    length, _, other = (result.units or "").partition(",")
    if _gigayear(result):
        return "t (Gyr)"
    if result.has_dates or not other:
        return "year" if result.has_dates else "t"
    return f"t ({length} per {other})" if "/" in other else f"t ({other})"


def _quantity(result: OrbitRecords, name: str) -> tuple[Floats, str]:
    """For each member and snapshot, with its axis label."""
    length = f" ({result.units.partition(',')[0]})" if result.units else ""
    positions = result.states[..., : len(result.coordinates) // 2]
    known = {
        axis: lambda index=index: result.states[..., index] for index, axis in enumerate(result.coordinates)
    }
    makers: dict[str, Any] = {
        **{
            own: lambda own=own: getattr(result.elements, own)
            for own in ("a", "q", "e", "i", "om", "w", "ma")
        },
        **{own: lambda own=own: getattr(result, own) for own in ("energy_error", *result._labels.extras)},
        **known,
        "t": lambda: _plotted_times(result, result.times),
        "r": lambda: np.linalg.norm(positions, axis=-1),
        "R": lambda: np.linalg.norm(positions[..., :2], axis=-1),
        **{own: lambda own=own: result.columns[own] for own in result.columns.dtype.names or ()},
    }
    name = name if name in makers else name.replace("center", "centre")
    if name not in makers and name in get_args(Measure):
        raise ValueError(f"there is no {name!r} to plot; ask for it in the run, with measure={name!r}")
    if name not in makers:
        raise ValueError(f"there is no {name!r} to plot; choose from {', '.join(makers)}")
    if name in (result.columns.dtype.names or ()) and name not in result.coordinates:
        return makers[name](), name
    is_length = name in ("x", "y", "z", "r", "R", "a", "q", "pericentre", "apocentre", "zmax")
    return makers[name](), _time_label(result) if name == "t" else name + length * is_length


def _section(result: OrbitRecords, x: str, y: str, ax: Any) -> Any:
    crossings, members = _sections.at_crossings(result, (x, y)), result.crossings["member"]
    (across, x_label), (up, y_label) = _quantity(crossings, x), _quantity(crossings, y)
    ax, size = _axes(ax, (7.0, 6.0)), np.clip(200 / math.sqrt(len(members)), 1, 6)
    crossing = np.unique(members)
    # Neighbours differ in colour, so that islands stand out. Only a few can have a colour to themselves.
    for place, colour in enumerate(_COLOURS[: len(crossing)]):
        own = np.isin(members, crossing[place :: len(_COLOURS)])
        style = {"label": _label(result, crossing[place]), "color": colour}
        ax.plot(across[own], up[own], ".", markersize=size, markeredgewidth=0, **style)
    if len(crossing) <= _CURVES:
        _legend(ax)
    if {x, y} <= {*"xyz"}:
        ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax


def _b_plane(views: list[dict[str, Any]], ax: Any) -> Any:
    panels = _two_panels() if ax is None else [_axes(ax)]
    for panel, view in zip(panels, views, strict=False):
        misses, impacts, rim = (np.reshape(points, (-1, 2)).T for points in view["points"])
        for points, label, colour in ((misses, "miss", "C0"), (impacts, "impact", "C3")):
            if points.size:
                panel.plot(*points, ".", markersize=3, markeredgewidth=0, label=label, color=colour)
        if rim.size:
            panel.plot(*rim, linewidth=1, label="capture disc", color="black")
            panel.set_aspect("equal", adjustable="datalim")
        panel.set(title=view["title"], xlabel="ξ (km)", ylabel="ζ (km)")
    _legend(panel)
    return panels[0]


def _two_panels() -> Any:
    return package("matplotlib.pyplot", "plot").subplots(1, 2, figsize=(11, 5), layout="constrained")[1]


def _summary_panels(result: OrbitRecords, x: str | None, y: str | None) -> list[tuple[str, str]]:
    """Those that are named if the summary has them, or else its first two columns and its last two."""
    titles = [name[:-4] for name in result.summary.dtype.names or () if name.endswith("_p50")]
    if x or y or result._labels.view.axes:
        usual = result._labels.view.axes or result.coordinates
        x, y = (name.replace("center", "centre") for name in (x or usual[0], y or usual[1]))
        return [(x, y)] if {x, y} <= {*titles, "t"} and titles else []
    if len(titles) < 2:
        return [("row", title) for title in titles]
    return [(titles[0], titles[1]), (titles[-1], titles[-2])][: 1 + (len(titles) > 3)]


def _error_bars(result: OrbitRecords, axes: tuple[str, str], ax: Any) -> Any:
    rows = result.summary
    # A row of the input has one record for each time.
    counts = (~result._is_filler).reshape(len(result.times), -1).sum(axis=1)[:: result._labels.clones]
    groups = np.repeat(np.arange(len(counts)), counts)
    is_drawn = np.ones(len(rows), bool) if "t" in axes else np.diff(groups, append=-1) != 0

    def percentiles(name: str) -> Floats:
        if name in ("t", "row") and f"{name}_p50" not in (rows.dtype.names or ()):
            return np.array([_plotted_times(result, rows["t"]) if name == "t" else groups] * 3, float)
        return np.array([rows[f"{name}_p{percent}"] for percent in (16, 50, 84)])

    across, up = map(percentiles, axes)
    has_legend = groups[-1] < _CURVES
    for group, colour in zip(np.unique(groups) if has_legend else [None], _COLOURS, strict=False):
        own = is_drawn & (groups == group if has_legend else True)
        bars = {"xerr": np.diff(across[:, own], axis=0), "yerr": np.diff(up[:, own], axis=0)}
        label = rows["name"][own][0] if has_legend else None
        ax.errorbar(across[1, own], up[1, own], **bars, fmt=".", linewidth=1, color=colour, label=label)
    for letter, name, values in zip("xy", axes, (across[:, is_drawn], up[:, is_drawn]), strict=True):
        values = values[np.isfinite(values)]
        is_wide = name not in ("t", "row") and values.size and 0 < _WIDE_RANGE * values.min() < values.max()
        label = name if name == "row" else _quantity(result, name)[1]
        ax.set(**{f"{letter}label": label, f"{letter}scale": "log" if is_wide else "linear"})
    ax.set_title("Medians, with bars from 16% to 84%")
    return ax


def _summary(result: OrbitRecords, pairs: list[tuple[str, str]], ax: Any) -> Any:
    panels = _two_panels() if ax is None and len(pairs) > 1 else [_axes(ax)]
    for pair, panel in zip(pairs, panels, strict=False):
        _error_bars(result, pair, panel)
    if panel.get_legend_handles_labels()[0]:
        panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    return panels[0]


def orbits(result: OrbitRecords, x: str | None, y: str | None, section: bool | None, ax: Any) -> Any:
    if result._labels.b_plane and not (x or y or section or result._labels.view.axes):
        return _b_plane(result._labels.b_plane.views, ax)
    if section is None:
        section = x is None and y is None and len(result.crossings) > 0
    if section and not len(result.crossings):
        raise ValueError("there are no crossings to plot; give the run a section, and no file for them")
    if not section and len(result.summary) and (pairs := _summary_panels(result, x, y)):
        return _summary(result, pairs, ax)
    is_usual = not (x or y or section or result._labels.view.axes or ax)
    if is_usual and _gigayear(result) and "z" in result.coordinates:
        above, meridional = _two_panels()
        if legend := orbits(result, "x", "y", False, above).get_legend():
            legend.remove()
        orbits(result, "R", "z", False, meridional)
        return above
    usual = result._labels.view.axes or (_sections.free_axes(result) if section else result.coordinates)
    x, y = x or usual[0], y or usual[1]
    if section:
        return _section(result, x, y, ax)
    (across, x_label), (up, y_label) = _quantity(result, x), _quantity(result, y)
    ax, members, has_paths = _axes(ax, (7.0, 6.0)), len(result.times), result.times.ndim > 1
    if members > _CURVES or not has_paths:
        is_good = np.isin(result._at_end(result.status), FAILURES, invert=True)
        ends = result._at_end(across)[is_good], result._at_end(up)[is_good]
        size = np.clip(200 / math.sqrt(max(members, 1)), 1, 8)
        # A few ends would be lost under the paths, and many would hide them.
        crowd = {"color": "0.5", "zorder": 3 if members <= _FEW else 1}
        ax.plot(*ends, ".", markersize=size, markeredgewidth=0, **(crowd if has_paths else {}))
        if not is_good.all():
            ax.set_title(f"{members - is_good.sum()} failed members are left out")
    for member, colour in zip(_spread(members, _CURVES) if has_paths else (), _COLOURS, strict=False):
        style = {"label": _label(result, member), "color": colour}
        within = np.isin(result.status[member], [*FAILURES, "outside_span"], invert=True)
        if "t" in (x, y):
            ax.plot(across[member, within], up[member, within], linewidth=1, **style)
        else:
            _draw_path(ax, across[member, within], up[member, within], **style)
    if has_paths and members:
        _legend(ax)
    if {x, y} <= {*"xyzR"}:
        ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel=x_label, ylabel=y_label, yscale="log" if y == "energy_error" else "linear")
    return ax


def _map(ax: Any, across: Floats, up: Floats, values: Floats, **scale: float) -> Any:
    return ax.pcolormesh(across, up, values, shading="nearest", rasterized=True, **scale)


def _sheet(result: FieldRecords, ends: Floats, title: str) -> Any:
    members, sweeps = _spread(len(ends), _MAPS), list(result._labels.sweeps.values())
    is_whole_sweep = len(sweeps) > 1 and len(members) == len(ends)
    side = math.ceil(math.sqrt(len(members)))
    columns = len(sweeps[-1]) * max(side // len(sweeps[-1]), 1) if is_whole_sweep else side
    rows, (x, y, *_) = math.ceil(len(members) / columns), result.coordinates.values()
    figure, axes = package("matplotlib.pyplot", "plot").subplots(
        rows, columns, figsize=(1.7 * columns + 1, 1.8 * rows + 0.4), squeeze=False, layout="constrained"
    )
    sound = [member for member in members if result._at_end(result.status)[member] == "ok"] or members
    scale = {"vmin": np.nanmin(ends[sound]), "vmax": np.nanmax(ends[sound])}
    for ax in axes.flat:
        ax.set_axis_off()
    for ax, member in zip(axes.flat, members, strict=False):
        image = _map(ax, x, y, ends[member].T, **scale)
        label = _label(result, member)
        ax.set_title(
            label.partition(" ")[2] if len(ends) == result._labels.repeats else label, fontsize="small"
        )
        ax.set_aspect("equal")
    figure.colorbar(image, ax=axes, label=title, shrink=min(1, 3 / rows))
    return axes[0, 0]


def fields(result: FieldRecords, species: str | None, member: int | None, ax: Any) -> Any:
    name = species or next(iter(result.species))
    if name not in result.species:
        raise ValueError(f"there is no species {name!r}; choose from {', '.join(result.species)}")
    values, (x, *others), count = result.species[name], result.coordinates.values(), len(result.times)
    member = None if member is None else _arguments.count(member, "member")
    if not -count <= (member or 0) < count:
        raise ValueError(f"there is no member {member or 0} among {count}")
    values, title = (abs(values), f"|{name}|") if np.iscomplexobj(values) else (values, name)
    if len(others) == 2:
        values, title = (
            values[..., len(others[1]) // 2],
            f"{title} at z = {others[1][len(others[1]) // 2]:.4g}",
        )
    member = 0 if count == 1 else member
    if others and member is None:
        if ax is not None:
            raise ValueError("one pair of axes holds one map; give the member to draw")
        return _sheet(result, result._at_end(values), title)
    ax = _axes(ax)
    if member is not None and others:
        ax.figure.colorbar(_map(ax, x, others[0], result._at_end(values)[member].T), ax=ax, label=title)
        ax.set(xlabel="x", ylabel="y", aspect="equal", title=f"member {_label(result, member)}")
    elif member is not None and np.size(result.times[member]) >= _FILM_FRAMES:
        ax.figure.colorbar(_map(ax, x, result.times[member], values[member]), ax=ax, label=title)
        ax.set(xlabel="x", ylabel="t", title=f"member {_label(result, member)}")
    else:
        if member is not None and result.times.ndim > 1:
            times = result.times[member]
            curves = [(f"t = {times[at]:.4g}", values[member, at]) for at in _spread(len(times), _CURVES)]
        else:
            shown = _spread(count, _CURVES) if member is None else [member]
            curves = [(_label(result, one), result._at_end(values)[one]) for one in shown]
        for label, curve in curves:
            ax.plot(x, curve, label=label)
        ax.set(xlabel="x", ylabel=title)
        _legend(ax)
    return ax


def places(names: Any, ra: Floats, dec: Floats, *, are_tracks: bool, ax: Any) -> Any:
    """Right ascension grows to the left, and breaks where the places leave the widest gap."""
    ax, ordered = _axes(ax), np.sort(ra)
    gaps = np.diff(ordered, prepend=ordered[-1:] - 360)
    if len(ra) and gaps.max() > _LONGEST_SEGMENT:
        ra = np.where(ra < ordered[gaps.argmax()], ra + 360, ra)
    ends = np.flatnonzero(np.append(names[1:] != names[:-1], True)[: len(ra)])
    if not are_tracks or len(ends) > _CURVES:
        shown = ends if are_tracks else slice(None)
        ax.plot(ra[shown], dec[shown], ".", markersize=3, color="0.5" if are_tracks else "C0")
    for place, member in enumerate(_spread(len(ends), _CURVES) if are_tracks else ()):
        own = slice(ends[member - 1] + 1 if member else 0, ends[member] + 1)
        points = ra[own] + 1j * dec[own]
        leaps = np.flatnonzero(abs(np.diff(points)) > _LONGEST_SEGMENT) + 1
        points = np.insert(points, leaps, complex(np.nan, np.nan))
        style = {"color": _COLOURS[place], "label": names[ends[member]], "markersize": 2, "linewidth": 1}
        ax.plot(points.real, points.imag, ".-", **style)
    if are_tracks and len(ends):
        _legend(ax)
    ax.set(xlabel="right ascension (degrees)", ylabel="declination (degrees)")
    ax.xaxis.set_inverted(True)
    ax.xaxis.set_major_formatter(lambda angle, _: f"{angle % 360:.10g}")
    return ax
