"""Packages that only some methods need."""

import importlib
from typing import Any


def package(module: str, needed_by: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as missing:
        name = module.partition(".")[0]
        raise ImportError(f"{needed_by} needs {name}: pip install {name}") from missing
