"""What a run gives back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _frames, _plots, _statistics
from ._arguments import numeric_params
from ._records import (
    APPROACH,
    APPROACH_ON_B_PLANE,
    FieldRecords,
    Labels,
    OrbitRecords,
    RunInfo,
    crossing_type,
)


@dataclass(frozen=True, repr=False)
class OrbitResult(OrbitRecords):
    """The first axis of each array counts members. With snapshots, the second counts those."""

    def to_pandas(self, *, elements: bool = False) -> Any:
        """A DataFrame with the rows and columns of the command line's CSV, or of that under `--elements`."""
        return _frames.orbit_table(self, elements)

    def to_xarray(self, *, elements: bool = False) -> Any:
        """A Dataset over `member` and any `snapshot`, with the names, times and parameters as coordinates."""
        return _frames.orbit_dataset(self, elements)

    def plot(
        self, x: str | None = None, y: str | None = None, *, section: bool | None = None, ax: Any = None
    ) -> Any:
        """Draws every member's end as a point, and with snapshots ten members' paths. Returns the axes.

        `x` and `y` each name a coordinate, an element, a measure, a column, "t", "r", "R" or "energy_error".
        By default they are the run's `axes`. With `section` it draws the `.crossings` instead, as it does
        by default if there are any and no names are given. After `risk` or `b_plane`, the default is the
        closest encounter's b-plane: the whole, and unless `ax` is given a closer view beside it.
        After `summary` it draws medians with error bars, unless a name is not in the summary. Stars get
        R against z beside the view from above.
        """
        return _plots.orbits(self, x, y, section, ax)


@dataclass(frozen=True, repr=False)
class FieldResult(FieldRecords):
    """The first axis of each array counts members. With snapshots, the second counts those."""

    def to_pandas(self) -> Any:
        """A DataFrame with the rows and columns of the command line's CSV."""
        return _frames.field_table(self)

    def to_xarray(self) -> Any:
        """A Dataset with a variable for each species, over `member`, any `snapshot`, and the grid."""
        return _frames.field_dataset(self)

    def plot(self, species: str | None = None, *, member: int | None = None, ax: Any = None) -> Any:
        """Draws one species, by default the first, as curves or as maps. Returns the (first) axes.

        It draws each member's end. In 1D, a single or a chosen `member` shows all its snapshots.
        """
        return _plots.fields(self, species, member, ax)


def _unpack(found: dict[str, Any]) -> dict[str, Any]:
    """The fields of either result."""
    records = found["records"]
    fields = {name: column.reshape(records) for name, column in found["columns"].items()}
    states = found["states"].reshape(records + found["shape"])
    return fields | {
        "states": states.view(np.complex128)[..., 0] if found["is_complex"] else states,
        "status": np.array(found["kinds"], dtype=np.str_)[found["statuses"].reshape(records)],
        "steps": fields["steps"].astype(np.int64),
        "info": RunInfo(*found["info"]),
    }


def _labels(found: dict[str, Any], params: Any, **others: Any) -> Labels:
    sweeps = {name: np.array(values) for name, values in found["sweeps"]}
    return Labels(sweeps=sweeps, params=numeric_params(params), **others)


def field_result(found: dict[str, Any], params: Any) -> FieldResult:
    axes, species, equations = tuple(found["axes"]), dict(found["species"]), tuple(found["equations"])
    result = FieldResult(**_unpack(found))
    result._label(_labels(found, params, axes=axes, species=species, equations=equations))
    return result


def orbit_result(
    found: dict[str, Any], width: int, columns: int, has_b_plane: bool, **labels: Any
) -> OrbitResult:
    """Each state has `width` values. Then come the sky, the measures and the user's `columns`."""
    fields = _unpack(found)
    fields["mu"] = fields["mu"][:, 0].copy() if fields["mu"].ndim > 1 else fields["mu"]
    approaches = np.array(found["approaches"], dtype=APPROACH_ON_B_PLANE)
    fields["approaches"] = (
        approaches if has_b_plane else approaches[list(APPROACH.names or ())].astype(APPROACH)
    )
    fields |= _statistics.tables_of(found)
    labels |= {"drawn": dict(found["drawn"]), "b_plane": _statistics.b_plane_of(found), "part": found["part"]}
    names, values = found["value_names"], fields["states"]
    first = len(names) - columns
    extras = tuple(names[width:first])
    fields |= {name: values[..., place] for place, name in enumerate(extras, width)}
    if columns:
        kind = np.dtype([(name, float) for name in names[first:]])
        fields["columns"] = np.ascontiguousarray(values[..., first:]).view(kind)[..., 0]
    fields["states"] = np.ascontiguousarray(values[..., :width])
    # They come with all three dimensions.
    used = [*range(width // 2), *range(3, 3 + width // 2)]
    if len(found["jacobians"]):
        fields["jacobian"] = found["jacobians"].reshape(-1, 6, 6)[:, used][:, :, used]
    rows = found["crossings"].reshape(-1, 8)
    listed = fields["crossings"] = np.empty(len(rows), crossing_type(width))
    if len(rows):
        listed["member"], listed["t"], listed["state"] = rows[:, 0], rows[:, 1], rows[:, 2:][:, used]
    result = OrbitResult(**fields)
    result._label(_labels(found, units=found["units"], has_dates=found["has_dates"], extras=extras, **labels))
    return result
