"""The stars and states of astropy, gala and galpy, as tables. They are known by their attributes."""

from collections.abc import Callable
from typing import Any

import numpy as np

Sun = tuple[float, ...]
"""Its distance, height and velocity, in kpc and km/s."""
Stars = tuple[dict[str, Any], Sun | None]
"""Columns, and the Sun of their frame if they are states that have one."""

_STATE = ("x", "y", "z", "vx", "vy", "vz")
_OBSERVED = {
    "icrs": ("ra", "dec", "distance", "pm_ra_cosdec", "pm_dec", "radial_velocity"),
    "galactic": ("l", "b", "distance", "pm_l_cosb", "pm_b", "radial_velocity"),
}


def _require_six_dimensions(data: Any) -> None:
    """astropy would supply a distance of 1 and speeds of 0."""
    motion = type(data.differentials.get("s")).__name__
    lacks = {
        "distance": "Unit" in type(data).__name__ or data.norm().unit.physical_type != "length",
        "proper motions": motion == "NoneType" or motion.startswith("Radial"),
        "radial velocity": motion == "NoneType" or motion.startswith("Unit"),
    }
    if missing := [name for name, is_missing in lacks.items() if is_missing]:
        raise ValueError(f"the coordinates have no {' and no '.join(missing)}, so they make no orbits")


def sun_of(frame: Any) -> Sun | None:
    """That of astropy's Galactocentric, unless it has other axes than the usual one."""
    if frame.roll != 0 or frame.galcen_coord.separation(type(frame)().galcen_coord) != 0:
        return None
    speed = frame.galcen_v_sun
    velocity = (speed.d_xyz if hasattr(speed, "d_xyz") else speed.xyz).to_value("km/s")
    return tuple(map(float, [frame.galcen_distance.to_value("kpc"), frame.z_sun.to_value("kpc"), *velocity]))


def _of_astropy(stars: Any) -> Stars:
    from astropy.coordinates import ICRS

    frame = getattr(stars, "frame", stars)
    _require_six_dimensions(frame.data)
    if frame.name == "galactocentric" and (sun := sun_of(frame)):
        state = [*frame.cartesian.xyz.to("kpc"), *frame.velocity.d_xyz.to("km/s")]
        return dict(zip(_STATE, map(np.ravel, state), strict=True)), sun
    frame = (frame if frame.name in _OBSERVED else frame.transform_to(ICRS())).replicate()
    frame.set_representation_cls("spherical", s="sphericalcoslat")
    units = ("deg", "deg", "kpc", "mas/yr", "mas/yr", "km/s")
    columns = zip(_OBSERVED[frame.name], units, strict=True)
    return {f"{name} [{unit}]": np.ravel(getattr(frame, name).to_value(unit)) for name, unit in columns}, None


def _of_gala(states: Any) -> Stars:
    if hasattr(states, "ntimes"):
        raise ValueError("gala's Orbit has many times; give one of them, such as orbit[-1]")
    states = states.represent_as("cartesian") if states.ndim == 3 else states
    position, velocity = states.xyz, states.v_xyz
    if position.unit.physical_type == "length" and position.unit.to("pc") >= 1:
        # gala's own speeds are in kpc/Myr, and the named potentials' in km/s.
        position, velocity = position.to("kpc"), velocity.to("km/s")
    names = [*_STATE[: len(position)], *_STATE[3 : 3 + len(position)]]
    return dict(zip(names, map(np.ravel, [*position, *velocity]), strict=True)), None


def _of_galpy(orbits: Any) -> Stars:
    """Its x runs from the centre to the Sun, which makes its frame the mirror image of ours."""
    if orbits.phasedim() not in (4, 6):
        raise ValueError("galpy's Orbit has no azimuth, so it makes no states; give it phi")
    distance, speed = np.ravel(orbits._ro), np.ravel(orbits._vo)
    columns: dict[str, Any] = {}
    for name in _STATE:
        is_there = orbits.phasedim() == 6 or not name.endswith("z")
        values = getattr(orbits, name)(use_physical=False, quantity=False) if is_there else 0.0
        scale, unit = (speed, "km/s") if name.startswith("v") else (distance, "kpc")
        columns[f"{name} [{unit}]"] = np.ravel(values) * (-scale if name.endswith("x") else scale)
    if (names := getattr(orbits, "name", None)) is not None:
        columns["name"] = np.ravel(names)
    parts = [distance, speed, orbits._zo, orbits._solarmotion]
    # Each of its orbits may have a Sun of its own.
    if any(part is None for part in parts) or sum(map(np.size, parts)) != 6:
        return columns, None
    radius, circular, height, outward, along, up = map(float, np.hstack(list(map(np.ravel, parts))))
    return columns, (float(np.hypot(radius, height)), height, -outward, circular + along, up)


def _converter(given: Any) -> Callable[[Any], Stars] | None:
    marks = {"transform_to": _of_astropy, "to_coord_frame": _of_gala, "phasedim": _of_galpy}
    return next((convert for mark, convert in marks.items() if hasattr(type(given), mark)), None)


def is_known(given: Any) -> bool:
    return _converter(given) is not None


def as_table(given: Any) -> Stars | None:
    """None if it is none of their objects."""
    convert = _converter(given)
    return convert(given) if convert else None
