"""Times rivals in turns, so that each sees the machine at its quietest."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
ROUNDS = 15
# A setting that has had this many seconds is not repeated.
PATIENCE = 1.5
# More of our methods to enter, such as the candidates for `auto`.
MORE_METHODS = os.environ.get("METHODS", "").split()


def keep_to_one_core() -> None:
    """Call it before symconj's first run, which sizes its pool of threads."""
    os.environ["RAYON_NUM_THREADS"] = "1"
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


@dataclass
class Setting:
    """One solver at one accuracy."""

    solver: str
    options: str
    run: Callable[[], Floats]
    # Slow solvers take only every so-manyth member, counted from the last and hardest.
    stride: int = 1
    compiling: float = 0.0
    seconds: float = np.inf
    error: float = np.nan


@dataclass
class Contest:
    title: str
    settings: list[Setting]
    exact: Floats
    goal: float
    # Our solver, the peer, and the least ratio of their speeds that the project aims at.
    targets: list[tuple[str, str, float]]

    # Orbits are about one unit across, so their errors are left absolute.
    relative: bool = False

    def measure(self) -> None:
        """Fills in each setting's seconds a member, and its worst error."""
        spent = [0.0] * len(self.settings)
        for round_number in range(ROUNDS):
            for index, setting in enumerate(self.settings):
                if spent[index] > PATIENCE:
                    continue
                began = time.perf_counter()
                found = from_deeper(setting.run, round_number % 6)
                took = time.perf_counter() - began
                spent[index] += took
                exact = thinned(self.exact, setting.stride)
                errors = np.linalg.norm(found.reshape(exact.shape) - exact, axis=1)
                errors /= np.linalg.norm(exact, axis=1) if self.relative else 1
                setting.seconds, setting.error = min(setting.seconds, took / len(exact)), errors.max()

    def front(self, solver: str) -> list[Setting]:
        """The settings that no other beats in both time and error, fastest first."""
        front: list[Setting] = []
        for setting in sorted(self.settings, key=lambda setting: setting.seconds):
            if setting.solver == solver and setting.error < (front[-1].error if front else 1e-2):
                front.append(setting)
        return front

    def seconds_to_goal(self, solver: str) -> float:
        """Interpolated along the front; NaN if the solver never gets there."""
        errors, seconds = np.log([(setting.error, setting.seconds) for setting in self.front(solver)][::-1]).T
        return float(np.exp(np.interp(np.log(self.goal), errors, seconds, left=np.nan)))


def from_deeper(run: Callable[[], Floats], levels: int) -> Floats:
    """Calls from further down the C stack, whose chance alignment can cost heyoka a fifth of its speed."""
    return run() if levels == 0 else next(map(from_deeper, [run], [levels - 1]))


def thinned(rows: Floats, stride: int) -> Floats:
    return rows[stride - 1 :: stride]
