"""The keyed map with timers."""

from __future__ import annotations

import heapq
import itertools
from datetime import datetime
from typing import Generic, TypeVar

from ._keyed_row import Key
from ._values import to_datetime, to_long, to_micros

V = TypeVar("V")


class Entry(Generic[V]):
    """One entry of `State`."""

    __slots__ = (
        "_listed",
        "_live",
        "_stored",
        "_timer",
        "_value",
        "key",
        "slot",
        "state",
    )

    def __init__(self, state: State[V], key: Key, slot: int, value: V) -> None:
        self.key = key
        self.slot = slot
        self.state = state
        """The state that holds it."""
        self._value = value
        self._timer: int | None = None
        self._live = True
        # A checkpoint holds it. An entry that comes and goes in an epoch costs no write.
        self._stored = False
        self._listed = False

    @property
    def value(self) -> V:
        """Its value. Even reading this counts as a change, as you may alter it in place."""
        self._mark_changed()
        return self._value

    @value.setter
    def value(self, value: V) -> None:
        self._mark_changed()
        self._value = value

    @property
    def timer(self) -> datetime | None:
        """When its timer fires, if it has one."""
        return None if self._timer is None else to_datetime(self._timer)

    def set_timer(self, time: datetime) -> None:
        """Asks for `on_timer` once the watermark reaches `time`. An entry has one timer."""
        if not self._live:
            raise ValueError("this entry was removed")
        if (micros := to_micros(time)) != self._timer:
            self._mark_changed()
            self.state._schedule(self, micros)

    def cancel_timer(self) -> None:
        """Unsets its timer, if it has one."""
        if self._timer is not None:
            self._timer = None
            self._mark_changed()

    def remove(self) -> V:
        """Removes the entry, with its timer, and gives its value."""
        if self._live:
            self._live, self._timer = False, None
            self.state._remove(self)
        return self._value

    def _mark_changed(self) -> None:
        if not self._listed:
            self._listed = True
            self.state._changed.append(self)


class State(Generic[V]):
    """Entries found by a key and a slot, each with an optional timer.

    A slot tells apart the entries of one key, such as its windows; use 0 if one is
    enough. A checkpoint pickles each changed entry whole, so many small entries cost
    less than one large one.
    """

    def __init__(self) -> None:
        self._keys: dict[bytes, dict[int, Entry[V]]] = {}
        self._size = 0
        # A timer that was moved stays here until it comes up, and is then passed over.
        self._timers: list[tuple[int, int, int, Entry[V]]] = []
        self._tickets = itertools.count()
        self._changed: list[Entry[V]] = []
        self._removed: list[Entry[V]] = []

    def __len__(self) -> int:
        return self._size

    def get(self, key: Key, slot: int = 0) -> Entry[V] | None:
        """An entry, if there is one."""
        slots = self._keys.get(key._bytes)
        return slots.get(slot) if slots else None

    def entry(self, key: Key, slot: int, initial: V) -> Entry[V]:
        """An entry, which starts as `initial` if there is none."""
        if not (entry := self.get(key, slot)):
            entry = self._insert(key, to_long(slot), initial)
            entry._mark_changed()
        return entry

    def slots(self, key: Key) -> list[int]:
        """A key's slots, in order."""
        return sorted(self._keys.get(key._bytes, ()))

    def _insert(self, key: Key, slot: int, value: V) -> Entry[V]:
        entry = Entry(self, key, slot, value)
        self._keys.setdefault(key._bytes, {})[slot] = entry
        self._size += 1
        return entry

    def _remove(self, entry: Entry[V]) -> None:
        slots = self._keys[entry.key._bytes]
        del slots[entry.slot]
        if not slots:
            del self._keys[entry.key._bytes]
        self._size -= 1
        if entry._stored:
            self._removed.append(entry)

    def _schedule(self, entry: Entry[V], time: int) -> None:
        entry._timer = time
        heapq.heappush(self._timers, (time, entry.slot, next(self._tickets), entry))
        # Dropping moved timers once they outnumber the entries bounds the heap.
        if len(self._timers) > 2 * self._size + 1024:
            current = {it[-1]: it for it in self._timers if it[-1]._timer == it[0]}
            self._timers = sorted(current.values())

    def _next_due(self, watermark: int) -> Entry[V] | None:
        """Unsets the earliest timer at or before `watermark`, and gives its entry."""
        while self._timers and self._timers[0][0] <= watermark:
            time, _, _, entry = heapq.heappop(self._timers)
            if entry._timer == time:
                entry._timer = None
                entry._mark_changed()
                return entry
        return None
