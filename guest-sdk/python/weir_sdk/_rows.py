"""Batches to rows, and rows to batches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from . import _wit as wit
from ._columns import pack, pack_bits, unpack, unpack_bits
from ._errors import Refusal, printable, quote
from ._shape import Field, Shape
from ._values import LOAD

T = TypeVar("T")


@dataclass(slots=True, eq=False)
class Row(Generic[T]):
    """One row of the batch that is being processed."""

    values: T
    """The columns that the plugin reads."""
    port: int
    """Which of the stage's inputs it comes from."""
    is_delete: bool
    """Whether it deletes its key. Only changes do."""
    _index: int


class Refusals:
    """The rows of one batch that were turned down, each with its first reason."""

    def __init__(self) -> None:
        self.reasons: dict[int, str] = {}

    def add(self, index: int, reason: object) -> None:
        self.reasons.setdefault(index, printable(reason))

    def take(self) -> list[wit.types.Refusal]:
        reasons, self.reasons = self.reasons, {}
        return [wit.types.Refusal(*refusal) for refusal in sorted(reasons.items())]


class Reader:
    """Reads the columns at `indices` as rows of one shape."""

    def __init__(self, shape: Shape, indices: list[int]) -> None:
        self.shape = shape
        self.indices = indices

    def read(
        self, batch: wit.types.Batch, refusals: Refusals
    ) -> Iterator[tuple[int, Any, bool]]:
        """Each usable row's index and values, and whether it is a delete."""
        columns = [unpack_bits(batch.deletes or b"", batch.rows)]
        for field, index in zip(self.shape.fields, self.indices, strict=True):
            cells = unpack(batch.columns[index], batch.rows)
            columns.append(load(cells, field, refusals))
        for row, (is_delete, *values) in enumerate(zip(*columns, strict=True)):
            if row not in refusals.reasons:
                try:
                    yield row, self.shape.make(values), is_delete
                except Refusal as refusal:
                    refusals.add(row, refusal)


def load(cells: list[Any], field: Field, refusals: Refusals) -> list[Any]:
    """Turns cells into values in place, and refuses the rows that `field` cannot hold."""
    convert, column = LOAD[field.data_type], f"column {quote(field.name)}"
    for row, cell in enumerate(cells):
        if cell is not None:
            try:
                cells[row] = convert(cell)
            except OverflowError:
                refusals.add(row, f"{column} is outside the years 1 to 9999")
        elif not field.optional:
            refusals.add(row, f"{column} is null")
    return cells


def to_batch(
    shape: Shape, rows: Sequence[Sequence[Any]], deletes: Sequence[bool]
) -> wit.types.Batch:
    """A batch of rows that `Shape.store` gave."""
    columns = [
        pack([row[index] for row in rows], field.data_type)
        for index, field in enumerate(shape.fields)
    ]
    bitmap = pack_bits(deletes) if any(deletes) else None
    return wit.types.Batch(len(rows), columns, bitmap)
