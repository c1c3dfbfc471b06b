"""Sums up each key's readings by the minute."""

from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

from weir_sdk import Emitter, Entry, Keyed, KeyedRow, Setup, State, export

MINUTE = timedelta(minutes=1)


@dataclass
class Reading:
    celsius: float


@dataclass
class Summary:
    """What is kept for a key and a minute, and emitted when that minute is over."""

    minute: datetime
    readings: int = 0
    warmest: float = float("-inf")


@export
class Minutes(Keyed):
    """Its own attributes are lost in a restart. Only `State` is stored."""

    def __init__(self, setup: Setup) -> None:
        setup.input().require_event_time()
        setup.input().read(Reading)
        own = {"minute": "timestamp", "readings": "int", "warmest": "float"}
        setup.output(setup.key | own)

    def process(
        self, rows: list[KeyedRow[Reading]], state: State[Summary], out: Emitter[Any]
    ) -> None:
        for row in rows:
            minute = row.time.replace(second=0, microsecond=0)
            entry = state.entry(row.key, int(minute.timestamp()), Summary(minute))
            entry.value.readings += 1
            entry.value.warmest = max(entry.value.warmest, row.values.celsius)
            entry.set_timer(minute + MINUTE)

    def on_timer(
        self, entry: Entry[Summary], watermark: datetime, out: Emitter[Any]
    ) -> None:
        summary = entry.remove()
        last_moment = summary.minute + MINUTE - timedelta.resolution
        out.emit(last_moment, entry.key.values | asdict(summary))
