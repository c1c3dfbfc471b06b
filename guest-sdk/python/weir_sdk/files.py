"""Reads files in the folders of the stage's `allow.files`.

A path is an alias, a slash, and a path inside that folder: `geo/zones.csv`.
"""

from __future__ import annotations

import builtins

from . import _wit as wit
from ._errors import PluginError

__all__ = ["NotFound", "list", "read"]

PIECE_BYTES = 4 << 20


class NotFound(PluginError):
    """There is no such file or folder."""


def read(path: str) -> bytes:
    """The whole of a file."""
    whole = bytearray()
    try:
        while piece := wit.files.read(path, len(whole), PIECE_BYTES):
            whole += piece
    except wit.Err as error:
        raise _lift(error) from None
    return bytes(whole)


def list(path: str) -> builtins.list[str]:
    """The names in a folder, sorted."""
    try:
        return wit.files.list(path)
    except wit.Err as error:
        raise _lift(error) from None


def _lift(error: wit.Err[wit.files.Error]) -> PluginError:
    kind = (
        NotFound if isinstance(error.value, wit.files.Error_NotFound) else PluginError
    )
    return kind(error.value.value)
