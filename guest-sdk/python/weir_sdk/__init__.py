"""Write Weir plugins in Python.

`export` makes a plugin of a function of one row, of a `Transform`, which takes a batch
at a time, or of a `Keyed` class, which keeps state by key. `files`, `http`, `log`,
`metrics` and `Table` reach outside the sandbox.
"""

from . import files, http, log, metrics
from ._emitter import Emitter
from ._errors import PluginError, Refusal
from ._export import export
from ._keyed import Keyed
from ._keyed_row import Key, KeyedRow, Origin
from ._rows import Row
from ._setup import Port, Setup
from ._state import Entry, State
from ._table import Table
from ._transform import Output, Transform
from ._values import Json

__all__ = [
    "Emitter",
    "Entry",
    "Json",
    "Key",
    "Keyed",
    "KeyedRow",
    "Origin",
    "Output",
    "PluginError",
    "Port",
    "Refusal",
    "Row",
    "Setup",
    "State",
    "Table",
    "Transform",
    "export",
    "files",
    "http",
    "log",
    "metrics",
]
