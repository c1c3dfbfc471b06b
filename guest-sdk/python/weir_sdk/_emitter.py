"""A keyed plugin's output, cut into pages."""

from __future__ import annotations

from collections import deque
from datetime import datetime
from typing import Any, Generic, TypeVar

from . import _wit as wit
from ._keyed_row import KeyedRow, Origin
from ._rows import Refusals, to_batch
from ._shape import Shape
from ._values import to_micros

T = TypeVar("T")

PAGE_ROWS = 4096
PAGE_BYTES = 4 << 20
NO_ORIGIN = Origin()


class Emitter(Generic[T]):
    """Takes the rows that a keyed plugin emits."""

    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._refusals = Refusals()
        self._unmatched = 0
        self._full: deque[list[tuple[Any, ...]]] = deque()
        self._page: list[tuple[Any, ...]] = []
        self._page_bytes = 0

    def emit(self, time: datetime, row: T, origin: Origin = NO_ORIGIN) -> None:
        """Emits a row. Its time must not be behind the watermark last passed on."""
        self._add(time, row, origin, is_delete=False)

    def delete(self, time: datetime, row: T, origin: Origin = NO_ORIGIN) -> None:
        """Emits a row that deletes its key. The output must have a change key."""
        self._add(time, row, origin, is_delete=True)

    def refuse(self, row: KeyedRow[Any], reason: object) -> None:
        """Sends a row of the batch being processed to the dead letters."""
        self._refusals.add(row._index, reason)

    def count_unmatched(self, rows: int) -> None:
        """Counts input rows that were given up with no output."""
        self._unmatched += rows

    def _add(self, time: datetime, row: T, origin: Origin, *, is_delete: bool) -> None:
        cells = self._shape.store(row, is_delete=is_delete)
        self._page.append((cells, is_delete, to_micros(time), *origin))
        self._page_bytes += sum([len(cell) for cell in cells if type(cell) is bytes])
        if len(self._page) >= PAGE_ROWS or self._page_bytes >= PAGE_BYTES:
            self._full.append(self._turn_page())

    def _turn_page(self) -> list[tuple[Any, ...]]:
        page, self._page, self._page_bytes = self._page, [], 0
        return page

    def _take(self, watermark: int, *, unfinished: bool) -> wit.keyed.Output:
        """Takes the oldest page. `unfinished` says that the plugin has more to emit."""
        page = self._full.popleft() if self._full else self._turn_page()
        cells, deletes, times, *origins = (
            [row[part] for row in page] for part in range(7)
        )
        unmatched, self._unmatched = self._unmatched, 0
        return wit.keyed.Output(
            to_batch(self._shape, cells, deletes),
            times,
            wit.keyed.Origins(*origins),
            self._refusals.take(),
            unmatched,
            watermark,
            unfinished or bool(self._full or self._page),
        )
