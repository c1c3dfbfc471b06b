"""Writes the Delta tables of the stage's `allow.tables`."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from . import _wit as wit
from ._errors import PluginError
from ._rows import to_batch
from ._shape import Shape

T = TypeVar("T")


class Table(Generic[T]):
    """A table from `Setup.table`. Its rows commit with the epoch, exactly once."""

    def __init__(self, alias: str, shape: Shape) -> None:
        self._alias = alias
        self._shape = shape

    def write(self, rows: Iterable[T]) -> None:
        """Appends rows, or upserts them if the table has a change key."""
        self._send(rows, is_delete=False)

    def delete(self, rows: Iterable[T]) -> None:
        """Deletes the keys of these rows. The table must have a change key."""
        self._send(rows, is_delete=True)

    def _send(self, rows: Iterable[T], *, is_delete: bool) -> None:
        cells = [self._shape.store(row, is_delete=is_delete) for row in rows]
        batch = to_batch(self._shape, cells, [is_delete] * len(cells))
        try:
            wit.tables.write(self._alias, batch)
        except wit.Err as error:
            raise PluginError(error.value) from None
