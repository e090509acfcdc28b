"""Batched high-order splitting integrators in complex arithmetic, on the GPU and the CPU.

>>> import symconj
>>> result = symconj.orbits([[1.0, 0.0, 0.0, 1.0]], duration="pi")
>>> round(float(result.states[0, 0]), 10), str(result.status[0])
(-1.0, 'ok')
"""

from . import stream
from ._catalogue import Catalogue, read_catalogue
from ._conics import Elements
from ._elements import to_elements, to_states
from ._lists import Device, Method, Potential, devices, methods, potentials
from ._native import GM_EARTH, GM_SUN, VERSION
from ._observe import observe
from ._orbits import orbits
from ._parabolic import parabolic
from ._pde import pde
from ._places import PlaceResult
from ._records import RunInfo
from ._results import FieldResult, OrbitResult
from .stream import resume

__version__: str = VERSION
__all__ = [
    "GM_EARTH",
    "GM_SUN",
    "Catalogue",
    "Device",
    "Elements",
    "FieldResult",
    "Method",
    "OrbitResult",
    "PlaceResult",
    "Potential",
    "RunInfo",
    "devices",
    "methods",
    "observe",
    "orbits",
    "parabolic",
    "pde",
    "potentials",
    "read_catalogue",
    "resume",
    "stream",
    "to_elements",
    "to_states",
]
