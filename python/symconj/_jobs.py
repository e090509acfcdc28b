"""Hands a job to the native module."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from . import _native
from ._progress import Progress, shown
from ._warnings import warn

_SESSION = "XDG_RUNTIME_DIR"
_lock = threading.Lock()
_calls_without_session = 0


@contextmanager
def quiet_drivers() -> Iterator[None]:
    """Without a login session, Mesa prints an "error" while it looks for a display that is not needed.

    The variable that stops it is set for the length of the call, so that other programs do not inherit it.
    """
    global _calls_without_session
    if sys.platform != "linux" or _SESSION in os.environ:
        yield
        return
    with _lock:
        if _calls_without_session == 0:
            os.putenv(_SESSION, "/nonexistent")
        _calls_without_session += 1
    try:
        yield
    finally:
        with _lock:
            _calls_without_session -= 1
            if _calls_without_session == 0 and _SESSION not in os.environ:
                os.unsetenv(_SESSION)


def finish(
    call: Callable[[Callable[[float], object]], dict[str, Any]],
    progress: Progress,
    aliases: dict[str, str] | None = None,
) -> dict[str, Any]:
    """Shows the call's progress, and passes on its warnings. `aliases` renames temporary files in them."""

    def reworded(message: str) -> str:
        for path, name in (aliases or {}).items():
            message = message.replace(path, name)
        return message

    with quiet_drivers(), shown(progress) as report:
        try:
            found = call(report)
        except ValueError as fault:
            if aliases:
                fault.args = (reworded(str(fault)),)
            raise
    for message in found["warnings"]:
        warn(reworded(message))
    return found


def run(
    command: str, spec: dict[str, Any], *, gathers: bool, aliases: dict[str, str] | None = None
) -> dict[str, Any]:
    options = {name: value for name, value in spec.items() if name != "progress"}
    return finish(
        lambda report: _native.run(command, options, gathers, report), spec.get("progress"), aliases
    )
