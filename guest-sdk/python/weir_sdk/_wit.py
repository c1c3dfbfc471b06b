"""The modules that componentize-py generates from the WIT files.

A component has one of the two worlds. Outside the sandbox there is nothing here, so
that unit tests can still import a plugin.
"""

from contextlib import suppress
from typing import TYPE_CHECKING

with suppress(ImportError):
    from componentize_py_types import Err
    from wit_world.imports import files, http, lifecycle, log, metrics, tables, types
with suppress(ImportError):
    from wit_world.exports import keyed_plugin as keyed
with suppress(ImportError):
    from wit_world.exports import transform_plugin as transform

__all__ = [
    "Err",
    "files",
    "http",
    "keyed",
    "lifecycle",
    "log",
    "metrics",
    "tables",
    "transform",
    "types",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        raise AttributeError(f"there is no {name} outside the sandbox; use `weir test`")
