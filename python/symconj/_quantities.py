"""Values with units, and dates. Other packages' objects are known by their attributes, not their types."""

import datetime
import re
from typing import Any

import numpy as np

from . import _kinds, _native
from ._warnings import warn

SI = "m,s"
LENGTH, TIME, ANGLE, GRAVITY = "m", "s", "deg", "m3/s2"
_CENTRES = {"sun": (_native.GM_SUN, "au3/d2"), "earth": (_native.GM_EARTH, "km3/s2")}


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
        if hasattr(quantity, "decompose") and not np.ma.is_masked(value):
            simple = (1.0 * quantity.unit).decompose()
            return np.asarray(quantity) * simple.value, str(simple.unit)
    if hasattr(value, "magnitude"):
        return value.magnitude, unit
    return np.ma.array(np.asarray(value), mask=getattr(value, "mask", False)), unit


def _is_date(value: Any) -> bool:
    return isinstance(value, datetime.date | np.datetime64) or (
        hasattr(value, "jd1") and not _is_interval(value)
    )


def date_texts(value: Any) -> list[str] | None:
    """One date or many, as the library reads them; None if they are something else. Empty where missing."""
    if hasattr(value, "jd1"):
        if not _is_date(value):
            return None
        # JPL's and Sorcha's TDB counts as TT here, as it does in files.
        days = np.ma.filled((value if value.scale == "tdb" else value.tt).jd, np.nan)
        return [f"JD{day!r}" if day == day else "" for day in np.ravel(days).astype(float).tolist()]
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind not in "OM":
        return None
    items = list(value) if isinstance(value, list | tuple) or np.ndim(value) == 1 else [value]
    if not any(map(_is_date, items)):
        return None
    return list(map(_date_text, items))


def _date_text(date: Any) -> str:
    if hasattr(date, "jd1"):
        return (date_texts(date) or [""])[0]
    if not _is_date(date) or date != date:
        return "" if date is None or date != date else str(date)
    if getattr(date, "tzinfo", None):
        return str(date)
    # Python's calendar is Gregorian before 1582 too, unlike that of files.
    days = (np.datetime64(date, "us") - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D")
    return f"JD{2451545 + float(days)!r}"


def time_option(value: Any) -> Any:
    """A date or a length of time as text, and anything else as it is."""
    if value is None or isinstance(value, str | float | int):
        return value
    if (texts := date_texts(value)) is not None and len(texts) == 1:
        return texts[0]
    amount, unit = amount_and_unit(value)
    if not unit:
        return value
    seconds = _native.factor(SI, unit, TIME)
    return f"{float(amount)!r} {unit}" if unit.isalpha() else f"{float(amount) * seconds!r} s"


class System:
    """A call's units, from `units` or else from `mu`. They may be unknown."""

    def __init__(self, units: str | None, mu: Any) -> None:
        _kinds.check({"units": units})
        self._given_mu = mu
        if units is None and unit_of(mu):
            units = amount_and_unit(mu[0] if isinstance(mu, list | tuple) else mu)[1]
        self.declared = None if units is None else _native.units_named(units)
        self._first_factors: dict[str, float] = {}

    def mu(self) -> Any:
        """As numbers. It is 1 by default, or the Sun's where lengths are in au."""
        mu = self._given_mu
        if mu is None:
            mu = "sun" if (self.declared or "").startswith("au,") else 1.0
        if not isinstance(mu, str):
            return self.convert(mu, "mu", GRAVITY)
        if mu.lower() in _CENTRES:
            amount, unit = _CENTRES[mu.lower()]
            return amount * _native.factor(self.declared or unit, unit, GRAVITY)
        try:
            return _native.number(mu)
        except ValueError:
            raise ValueError(f"mu is a number, 'sun' or 'earth', not {mu!r}") from None

    def known(self) -> str | None:
        if self.declared or self._given_mu is None or not np.size(self.mu()):
            return self.declared
        found = set(map(_native.units_of_gravity, (np.min(self.mu()), np.max(self.mu()))))
        return found.pop() if len(found) == 1 else None

    def convert(self, value: Any, name: str, like: str) -> Any:
        """Where the units are not known, the first of each kind sets that kind's."""
        if isinstance(value, list | tuple) and unit_of(value):
            return [self.convert(item, name, like) for item in value]
        amount, unit = amount_and_unit(value)
        if not unit:
            return amount
        units = self.known()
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
        texts = [str(text) for text in np.ravel(value)] if is_text else date_texts(value)
        if texts is None:
            return self.convert(value, name, TIME), False
        return np.array(_native.dates(texts)), True

    def day(self) -> float:
        """How many units of time make a day, which is 1 unless they are known."""
        return _native.factor(self.known() or "au,d", "d", TIME)
