"""The methods, the potentials and the devices that there are."""

from dataclasses import dataclass

from . import _native
from ._jobs import quiet_drivers


@dataclass(frozen=True)
class Method:
    """A line of `symconj methods`."""

    name: str
    base: str | None
    order: int
    rows: int
    stages: int
    depth: int
    symmetry_order: int | None
    """None if the method is exactly time-symmetric and symplectic."""
    real: bool
    safe_for_diffusion: bool


@dataclass(frozen=True)
class Potential:
    """A line of `symconj potentials`."""

    name: str
    parameters: list[str]
    description: str


@dataclass(frozen=True)
class Device:
    """A GPU, or a software driver that stands in for one."""

    name: str
    api: str
    driver: str
    software: bool
    has_f64: bool


def methods() -> list[Method]:
    """The catalogue of methods."""
    return [Method(*row) for row in _native.methods()]


def potentials() -> list[Potential]:
    """The potentials that formulas can call by name."""
    return [Potential(*row) for row in _native.potentials()]


def devices() -> list[Device]:
    """This machine's adapters, best first. `adapter=` takes a position in this list."""
    with quiet_drivers():
        return [Device(*row) for row in _native.devices()]
