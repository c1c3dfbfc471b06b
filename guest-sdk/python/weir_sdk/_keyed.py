"""Plugins that keep state by key."""

from __future__ import annotations

from abc import ABC, abstractmethod
from datetime import datetime, timedelta
from typing import Any, ClassVar

from . import _snapshot
from . import _wit as wit
from ._columns import unpack_slices
from ._emitter import Emitter
from ._keyed_row import Key, KeyedRow
from ._setup import Opened
from ._state import Entry, State
from ._transform import expect_nothing
from ._values import EARLIEST, LATEST, LEAST_INT, MICROSECOND, MOST_INT, to_datetime

# So that a call stays short even if they emit nothing.
CALLBACKS_PER_CALL = 1024


class Keyed(ABC):
    """A plugin that keeps state by key.

    Its constructor takes a `Setup`, and declares there what it reads and gives.

    Keep everything that must survive a restart in `State`: the SDK checkpoints what
    changed, and nothing else. Rows of different partitions arrive in no fixed order,
    so break ties by origin and not by arrival. Any exception stops the pipeline.
    """

    state_version: ClassVar[int] = 1
    """Raise this when the values in state change shape. The host refuses older state."""

    watermark_delay: timedelta = timedelta()
    """How far the times of rows still to be emitted may lie behind the watermark."""

    @abstractmethod
    def process(
        self, rows: list[KeyedRow[Any]], state: State[Any], out: Emitter[Any]
    ) -> None:
        """Takes a batch."""

    def on_timer(
        self, entry: Entry[Any], watermark: datetime, out: Emitter[Any]
    ) -> None:
        """The watermark has reached an entry's timer, which is now unset.

        Timers fire in order of time. In a drain the watermark is the last `datetime`.
        """

    def on_epoch_end(self, entry: Entry[Any], out: Emitter[Any]) -> None:
        """The epoch is ending, and this entry changed in it. Due timers fire first."""


class KeyedDriver:
    """Speaks the WIT interface for a keyed plugin that has opened."""

    def __init__(self, plugin: Keyed, opened: Opened, key_names: list[str]) -> None:
        if opened.forwards:
            raise TypeError("`keep` is for transforms; a keyed plugin gives whole rows")
        self.plugin = plugin
        self.readers = opened.readers
        self.key_names = key_names
        self.state = State[Any]()
        self.out = Emitter[Any](opened.output)
        self.told_of_epoch_end = 0

    def restore(self, entries: wit.keyed.Entries) -> None:
        _snapshot.restore(self.state, entries, self.key_names)

    def process(self, given: wit.keyed.Input) -> wit.keyed.Output:
        self.told_of_epoch_end = 0
        pieces = unpack_slices(given.keys)
        keys = {piece: Key(piece, self.key_names) for piece in set(pieces)}
        refusals = self.out._refusals
        for at, time in enumerate(given.times):
            if not EARLIEST <= time <= LATEST:
                refusals.add(at, "the event time is outside the years 1 to 9999")
        read = self.readers[given.port].read(given.batch, refusals)
        rows = [
            KeyedRow(values, given.port, is_delete, at, keys[pieces[at]], given)
            for at, values, is_delete in read
        ]
        expect_nothing(self.plugin.process, rows, self.state, self.out)
        return self.out._take(LEAST_INT, unfinished=False)

    def advance(self, progress: wit.keyed.Progress) -> wit.keyed.Output:
        unfinished = True
        for _ in range(CALLBACKS_PER_CALL):
            if self.out._full or not (unfinished := self.call_back(progress)):
                break
        watermark = progress.watermark
        if watermark != MOST_INT:
            delay = self.plugin.watermark_delay // MICROSECOND
            watermark = max(LEAST_INT, watermark - delay)
        return self.out._take(watermark, unfinished=unfinished)

    def call_back(self, progress: wit.keyed.Progress) -> bool:
        """Makes the next callback that is due, if there is one."""
        if entry := self.state._next_due(progress.watermark):
            watermark = to_datetime(min(max(progress.watermark, EARLIEST), LATEST))
            expect_nothing(self.plugin.on_timer, entry, watermark, self.out)
            return True
        changed = self.state._changed
        if not progress.epoch_ends or self.told_of_epoch_end == len(changed):
            return False
        entry = changed[self.told_of_epoch_end]
        self.told_of_epoch_end += 1
        if entry._live:
            expect_nothing(self.plugin.on_epoch_end, entry, self.out)
        return True

    def snapshot(self) -> wit.keyed.SnapshotPage:
        self.told_of_epoch_end = 0
        return _snapshot.take_page(self.state)
