"""Does what the cases of ../cases ask of every SDK. The config chooses a behaviour."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from weir_sdk import Emitter, Entry, Keyed, KeyedRow, Setup, State, export

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The time of rows whose time does not matter. No watermark of the cases reaches it.
LATER = datetime(2100, 1, 1, tzinfo=UTC)


@dataclass
class Config:
    behaviour: Literal["windows", "timeouts", "balances", "repeat"]
    size: timedelta = timedelta(minutes=1)


@dataclass
class Payment:
    amount: int


@export
class Conformance(Keyed):
    state_version = 3

    def __init__(self, setup: Setup, config: Config) -> None:
        self.behaviour, self.size = config.behaviour, config.size
        for port in setup.inputs:
            port.require_event_time()
            port.read(Payment)
        setup.output(
            setup.key | {"at": "timestamp?", "total": "int"},
            change_key=list(setup.key) if self.behaviour == "balances" else None,
        )
        if self.behaviour == "windows":
            self.watermark_delay = self.size

    def process(
        self, rows: list[KeyedRow[Payment]], state: State[list[int]], out: Emitter[Any]
    ) -> None:
        for row in rows:
            amount = row.values.amount
            if amount == 13:
                out.refuse(row, "unlucky")
            elif amount == 666:
                raise ValueError(f"crashed on {amount}")
            elif self.behaviour == "windows":
                window = (row.time - EPOCH) // self.size
                entry = state.entry(row.key, window, [])
                entry.value.append(amount)
                entry.set_timer(EPOCH + (window + 1) * self.size)
            elif self.behaviour == "repeat":
                total = row.port * 1000 + row.origin.sequence
                for _ in range(amount):
                    values = row.key.values | {"at": row.time, "total": total}
                    out.emit(row.time, values, row.origin)
            else:
                entry = state.entry(row.key, 0, [])
                entry.value.append(amount)
                if self.behaviour == "timeouts" and amount == 0:
                    entry.cancel_timer()
                elif self.behaviour == "timeouts":
                    entry.set_timer(row.time + self.size)
                elif sum(entry.value) == 0:
                    entry.remove()
                    out.delete(row.time, row.key.values)

    def on_timer(
        self, entry: Entry[list[int]], watermark: datetime, out: Emitter[Any]
    ) -> None:
        at = EPOCH + entry.slot * self.size if self.behaviour == "windows" else None
        values = entry.key.values | {"at": at, "total": sum(entry.remove())}
        out.emit(at or LATER, values)

    def on_epoch_end(self, entry: Entry[list[int]], out: Emitter[Any]) -> None:
        if self.behaviour == "balances":
            out.emit(LATER, entry.key.values | {"total": sum(entry.value)})
