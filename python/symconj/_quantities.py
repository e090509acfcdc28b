"""Values with units, and dates. Other packages' objects are known by their attributes, not their types."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np

from . import _coordinates, _kinds, _native
from ._warnings import warn

SI = "m,s"
LENGTH, TIME, ANGLE, GRAVITY = "m", "s", "deg", "m3/s2"


def unit_of(value: Any) -> str:
    """As astropy, pint, unyt and xarray have it; empty if there is none."""
    if isinstance(value, list | tuple):
        return next(filter(None, map(unit_of, value)), "")
    unit = getattr(value, "unit", None) if isinstance(value, np.ndarray) else None
    if hasattr(value, "dims") and hasattr(value, "attrs"):
        label = value.attrs.get("units")
        # A result's own label is a system, such as "km,s".
        is_unit = isinstance(label, str) and label != "1" and "," not in label
        return unit_of(value.data) or (label if is_unit else "")
    unit = value.units if unit is None and hasattr(value, "to") and hasattr(value, "units") else unit
    return "" if unit is None or str(unit) == "dimensionless" else str(unit)


def _is_interval(value: Any) -> bool:
    """Whether it is astropy's TimeDelta."""
    return hasattr(value, "jd1") and hasattr(value, "sec")


def amount_and_unit(value: Any) -> tuple[Any, str]:
    """A unit that symconj does not know is left to its own package to take apart."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds(), "s"
    if _is_interval(value):
        return value.sec, "s"
    if getattr(getattr(value, "dtype", None), "kind", "") == "m":
        return np.asarray(value) / np.timedelta64(1, "s"), "s"
    unit = unit_of(value)
    if not unit:
        return value, ""
    if hasattr(value, "dims"):
        return amount_and_unit(value.data) if unit_of(value.data) else (np.asarray(value), unit)
    try:
        _native.factor(SI, unit, unit)
    except ValueError:
        quantity = getattr(value, "quantity", value)
        # astropy would turn a magnitude into 0.4 dex.
        if hasattr(quantity, "decompose") and "mag" not in unit and not np.ma.is_masked(value):
            # It does not know all of Gaia's units either.
            with contextlib.suppress(ValueError, TypeError):
                simple = (1.0 * quantity.unit).decompose()
                return np.asarray(quantity) * simple.value, str(simple.unit)
    if hasattr(value, "magnitude"):
        return value.magnitude, unit
    return np.ma.array(np.asarray(value), mask=getattr(value, "mask", False)), unit


def _is_date(value: Any) -> bool:
    return isinstance(value, datetime.date | np.datetime64) or (
        hasattr(value, "jd1") and not _is_interval(value)
    )


def dates_of(value: Any) -> list[float | str] | None:
    """One date or many; None if they are something else.

    Each is a Julian date, NaN where it is missing, or text if it has a time zone, whose leap seconds the
    library knows.
    """
    if hasattr(value, "jd1"):
        if not _is_date(value):
            return None
        # JPL's and Sorcha's TDB counts as TT here, as it does in files.
        days = np.ma.filled((value if value.scale == "tdb" else value.tt).jd, np.nan)
        return list(np.ravel(days).astype(float).tolist())
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind not in "OM":
        return None
    items = list(value) if isinstance(value, list | tuple) or np.ndim(value) == 1 else [value]
    return list(map(_date, items)) if any(map(_is_date, items)) else None


def _date(date: Any) -> float | str:
    if hasattr(date, "jd1"):
        return (dates_of(date) or [np.nan])[0]
    if date is None or date != date:
        return np.nan
    if not _is_date(date) or getattr(date, "tzinfo", None):
        return str(date)
    # Python's calendar is Gregorian before 1582 too, unlike that of files.
    days = (np.datetime64(date, "us") - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D")
    return 2451545 + float(days)


def time_option(value: Any) -> Any:
    """A date or a length of time as the command line takes it, and anything else as it is."""
    if value is None or isinstance(value, str | float | int):
        return value
    if (dates := dates_of(value)) is not None and len(dates) == 1:
        if dates[0] != dates[0]:
            raise ValueError(f"{value} is no date")
        return dates[0] if isinstance(dates[0], str) else f"JD{dates[0]!r}"
    amount, unit = amount_and_unit(value)
    if not unit:
        return value
    seconds = _native.factor(SI, unit, TIME)
    return f"{float(amount)!r} {unit}" if unit.isalpha() else f"{float(amount) * seconds!r} s"


def sun_option(value: Any) -> str | None:
    """As the command line takes it. The velocity may be one item, and astropy's frame may stand for all."""
    if value is None or isinstance(value, str):
        return value
    if hasattr(value, "galcen_distance") and not (value := _coordinates.sun_of(value)):
        raise ValueError("sun cannot be a Galactocentric frame with another centre or a roll")
    parts = map(amount_and_unit, value if np.iterable(value) else [value])
    return ",".join(
        f"{float(number)!r} {unit}".strip() for amount, unit in parts for number in np.ravel(amount)
    )


class System:
    """A call's units, from `units` or else from `mu`. They may be unknown."""

    def __init__(self, units: str | None, mu: Any) -> None:
        _kinds.check({"units": units})
        self._given_mu = mu
        if units is None and unit_of(mu):
            units = amount_and_unit(mu[0] if isinstance(mu, list | tuple) else mu)[1]
        self.declared = None if units is None else _native.units_named(units)
        self.has_converted = False
        self._first_factors: dict[str, float] = {}

    def mu(self) -> Any:
        """As numbers, with the library's default."""
        mu = self._given_mu
        if mu is None or isinstance(mu, str):
            return _native.gravity(mu, self.declared)
        return self.convert(mu, "mu", GRAVITY)

    def known(self) -> str | None:
        return self.declared or _native.units_of_gravities(np.array(self.mu(), dtype=float).ravel())

    def convert(self, value: Any, name: str, like: str) -> Any:
        """Where the units are not known, the first of each kind sets that kind's."""
        if isinstance(value, list | tuple) and unit_of(value):
            return [self.convert(item, name, like) for item in value]
        amount, unit = amount_and_unit(value)
        if not unit:
            return amount
        units, self.has_converted = self.known(), True
        try:
            factor = _native.factor(units or SI, unit, like)
        except ValueError as fault:
            raise ValueError(f"{name}: {fault}") from None
        if units is None and like != ANGLE:
            warn(f"{name} is in {unit}, but the units of the rest are not known; give units or a known mu")
            factor /= self._first_factors.setdefault(like, factor)
        return amount * factor

    def parameter(self, value: Any, name: str) -> Any:
        if isinstance(value, list | tuple) and unit_of(value):
            return [self.parameter(item, name) for item in value]
        amount, unit = amount_and_unit(value)
        self.has_converted |= bool(unit)
        try:
            return amount * _native.factor(self.known() or "", unit, None) if unit else amount
        except ValueError:
            warn(f"{name} is in {unit}, which is not converted, and enters the potential as it is")
            return amount

    def angular_speed(self, value: Any, name: str) -> Any:
        """In radians, whether or not its unit names an angle."""
        try:
            return self.convert(value, name, "1/s")
        except ValueError:
            if not re.search("rad|deg|arc|mas", unit_of(value) or ""):
                raise
            return np.radians(self.convert(value, name, "deg/s"))

    def times(self, value: Any, name: str) -> tuple[Any, bool]:
        """As numbers, and whether they are Julian dates."""
        is_text = isinstance(value, str) or (
            isinstance(value, list | tuple) and any(isinstance(item, str) for item in value)
        )
        is_text = is_text or getattr(getattr(value, "dtype", None), "kind", "") == "U"
        dates = [str(text) for text in np.ravel(value)] if is_text else dates_of(value)
        if dates is None:
            return self.convert(value, name, TIME), False
        days = np.array([_native.date(date) if isinstance(date, str) else date for date in dates])
        if np.isnan(days).any():
            raise ValueError(f"{name} has a missing date")
        return days, True

    def day(self) -> float:
        """How many units of time make a day, which is 1 unless they are known."""
        return _native.factor(self.known() or "au,d", "d", TIME)
