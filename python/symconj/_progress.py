"""Shows how far a long call has got, in a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, TypeAlias

Progress: TypeAlias = bool | Callable[[float], object] | None

# In seconds. A short call stays silent.
_DELAY = 1.0
_INTERVAL = 0.2
_CELLS = 30


class _Terminal:
    def __init__(self) -> None:
        self._width = 0

    def show(self, line: str) -> None:
        self._width = max(self._width, len(line))
        print("\r" + line.ljust(self._width), end="" if line else "\r", file=sys.stderr, flush=True)


class _Notebook:
    def __init__(self) -> None:
        self._output: Any = sys.modules["IPython.display"].display({}, raw=True, display_id=True)

    def show(self, line: str) -> None:
        self._output.update({"text/plain": line} if line else {}, raw=True)


def _is_notebook() -> bool:
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def _line(share: float, elapsed: float) -> str:
    bar = ("#" * int(share * _CELLS)).ljust(_CELLS, "-")
    left = f", {timedelta(seconds=round(elapsed / share - elapsed))} to go" if share > 1e-6 else ""
    return f"[{bar}] {share:4.0%}  {timedelta(seconds=round(elapsed))}{left}"


@contextmanager
def shown(progress: Progress) -> Iterator[Callable[[float], object]]:
    """Gives a function to call with the share that is done. A bar is taken away at the end."""
    began = time.monotonic()
    screen: _Terminal | _Notebook | None = None
    due = began + _DELAY

    def draw(share: float) -> None:
        nonlocal due, screen
        if progress is False or (now := time.monotonic()) < due:
            return
        due = now + _INTERVAL
        if screen is None and _is_notebook():
            screen = _Notebook()
        elif screen is None and (progress or sys.stderr and sys.stderr.isatty()):
            screen = _Terminal()
        if screen:
            screen.show(_line(share, now - began))

    try:
        yield progress if callable(progress) else draw
    finally:
        if screen:
            screen.show("")
