"""Reports each key that goes silent: no row of it comes for `after`, in event time.

Rows arrive in no fixed order, so one "last seen" time would miss a gap that a row from
a faster partition has jumped over. Time is cut into stretches as long as `after`
instead. No gap fits inside one, so each needs only its first and last time.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

from weir_sdk import Emitter, Entry, Keyed, KeyedRow, PluginError, Setup, State, export

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass
class Config:
    after: timedelta = timedelta(minutes=5)


@dataclass
class Stretch:
    first: datetime
    last: datetime


@export
class Silence(Keyed):
    def __init__(self, setup: Setup, config: Config) -> None:
        if not config.after:
            raise PluginError("`after` must be longer than 0s", at=["after"])
        self.after = config.after
        setup.input().require_event_time()
        setup.output(setup.key | {"last_seen": "timestamp", "silent_at": "timestamp"})

    def process(
        self, rows: list[KeyedRow[Any]], state: State[Stretch], out: Emitter[Any]
    ) -> None:
        for row in rows:
            time = row.time
            slot = (time - EPOCH) // self.after
            entry = state.entry(row.key, slot, Stretch(time, time))
            entry.value = Stretch(
                min(entry.value.first, time), max(entry.value.last, time)
            )
            entry.set_timer(entry.value.last + self.after)

    def on_timer(
        self, entry: Entry[Stretch], watermark: datetime, out: Emitter[Any]
    ) -> None:
        last_seen = entry.remove().last
        silent_at = last_seen + self.after
        following = entry.state.get(entry.key, entry.slot + 1)
        if following is None or following.value.first >= silent_at:
            row = entry.key.values | {"last_seen": last_seen, "silent_at": silent_at}
            out.emit(silent_at, row)
