"""A row with its key, time and origin."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

from . import _wit as wit
from ._rows import Row
from ._values import LOAD, TYPES, to_datetime

T = TypeVar("T")

FIXED = {"bool": "<?", "int": "<q", "float": "<d", "timestamp": "<q", "date": "<i"}


@dataclass(frozen=True, slots=True)
class Key:
    """The values of the stage's key columns. Keys can be compared and hashed."""

    _bytes: bytes
    _names: Sequence[str] = field(compare=False)

    @property
    def values(self) -> dict[str, Any]:
        """The value of each key column, by its name."""
        values, at = dict.fromkeys(self._names), 0
        for name in self._names:
            tag, at = self._bytes[at], at + 1
            if tag == 0:
                continue
            data_type = TYPES[tag - 1]
            layout = FIXED.get(data_type, "<I")
            cell: Any = struct.unpack_from(layout, self._bytes, at)[0]
            at += struct.calcsize(layout)
            if data_type not in FIXED:
                cell, at = self._bytes[at : at + cell], at + cell
            values[name] = LOAD[data_type](cell)
        return values


class Origin(NamedTuple):
    """Where a row came from. It is the same in every run, so it can break ties in time."""

    source: int = 0
    partition: int = 0
    sequence: int = 0
    ordinal: int = 0


@dataclass(slots=True, eq=False)
class KeyedRow(Row[T]):
    """One row given to a `Keyed` plugin."""

    key: Key
    _input: wit.keyed.Input

    @property
    def time(self) -> datetime:
        """Its event time, or the Unix epoch if its input has none."""
        return to_datetime(self._input.times[self._index])

    @property
    def origin(self) -> Origin:
        of, row = self._input.origins, self._index
        return Origin(
            of.sources[row], of.partitions[row], of.sequences[row], of.ordinals[row]
        )
