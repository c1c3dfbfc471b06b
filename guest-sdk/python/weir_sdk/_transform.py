"""Plugins that keep nothing from one batch to the next."""

from __future__ import annotations

from abc import ABC, abstractmethod
from operator import itemgetter
from typing import Any, Generic, TypeVar

from . import _wit as wit
from ._rows import Refusals, Row, to_batch
from ._setup import Opened
from ._shape import Shape

T = TypeVar("T")


class Output(Generic[T]):
    """Takes the result of a `Transform`, in any order. A row given nothing is filtered."""

    def __init__(self, shape: Shape, refusals: Refusals) -> None:
        self._shape = shape
        self._refusals = refusals
        self._rows: list[tuple[int, list[Any], bool]] = []

    def emit(self, parent: Row[Any], row: T) -> None:
        """Adds a row that comes from `parent`."""
        self._rows.append((parent._index, self._shape.store(row), False))

    def delete(self, parent: Row[Any], row: T) -> None:
        """Adds a row that deletes its key. The output must have a change key."""
        self._rows.append((parent._index, self._shape.store(row, is_delete=True), True))

    def refuse(self, row: Row[Any], reason: object) -> None:
        """Sends a row to the dead letters, and takes back what was emitted for it."""
        self._refusals.add(row._index, reason)


class Transform(ABC):
    """A plugin that turns each batch into another.

    Its constructor takes a `Setup`, and declares there what it reads and gives. The
    host cuts batches wherever it likes and runs several instances, so a row's result
    must depend on that row alone.
    """

    @abstractmethod
    def process(self, rows: list[Row[Any]], out: Output[Any]) -> None:
        """Takes a batch."""


def process(
    plugin: Transform, opened: Opened, given: wit.transform.Input
) -> wit.transform.Output:
    refusals = Refusals()
    out = Output[Any](opened.output, refusals)
    read = opened.readers[given.port].read(given.batch, refusals)
    rows = [Row(values, given.port, is_delete, at) for at, values, is_delete in read]
    expect_nothing(plugin.process, rows, out)

    emitted = [row for row in out._rows if row[0] not in refusals.reasons]
    emitted.sort(key=itemgetter(0))
    batch = to_batch(
        opened.output, [it[1] for it in emitted], [it[2] for it in emitted]
    )
    columns = dict(zip(opened.output.names, batch.columns, strict=True))
    for name, index in opened.forwards.items():
        columns[name] = wit.types.Column(wit.types.Values_Forwarded(index), None)
    batch.columns = [columns[name] for name in opened.names]
    return wit.transform.Output(batch, [it[0] for it in emitted], refusals.take())


def expect_nothing(method: Any, *arguments: object) -> None:
    """Calls a method whose rows would be lost if it returned or yielded them."""
    if method(*arguments) is not None:
        raise TypeError(
            f"`{method.__name__}` must give its rows to `out`, and cannot return, "
            "yield or be async"
        )
