"""Does what the cases of ../cases ask of every SDK. The config chooses a behaviour."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Literal, NamedTuple

from weir_sdk import (
    Json,
    Output,
    PluginError,
    Row,
    Setup,
    Transform,
    export,
    files,
    http,
    log,
    metrics,
)


@dataclass
class Config:
    behaviour: Literal["echo", "shift", "split", "probe"]
    factor: float = 2.0
    delay: timedelta = timedelta(seconds=1)
    suffix: str | None = None


class Typed(NamedTuple):
    flag: bool
    amount: int
    ratio: float
    note: str | None
    data: bytes
    time: datetime
    day: date
    doc: Json


@export
class Conformance(Transform):
    def __init__(self, setup: Setup, config: Config) -> None:
        self.config, port = config, setup.input()
        match config.behaviour:
            case "echo":
                setup.take_changes()
                port.read(port.columns)
                setup.output(port.columns, change_key=port.change_key)
            case "shift":
                port.read(Typed)
                setup.output(Typed)
            case "split":
                port.read({"text": "text"})
                setup.output({"position": "int", "text": "text"}, keep=True)
            case "probe":
                port.read({"verb": "text", "argument": "text"})
                setup.output({"outcome": "text"})
                columns = {"name": "text", "size": "int"}
                self.notes = setup.table("notes", columns, change_key=["name"])

    def process(self, rows: list[Row[Any]], out: Output[Any]) -> None:
        # Backwards, since the SDK must put the output in order.
        for row in reversed(rows):
            match self.config.behaviour:
                case "echo":
                    (out.delete if row.is_delete else out.emit)(row, row.values)
                case "shift":
                    out.emit(row, self.shift(row.values))
                case "split":
                    for position, word in enumerate(row.values["text"].split()):
                        out.emit(row, {"text": word, "position": position})
                        if word == "bad":
                            out.refuse(row, "a bad word")
                case "probe":
                    out.emit(row, {"outcome": self.probe(**row.values)})

    def shift(self, row: Typed) -> Typed:
        return Typed(
            not row.flag,
            row.amount + 1,
            row.ratio * self.config.factor,
            None if row.note is None else row.note + (self.config.suffix or ""),
            row.data[::-1],
            row.time + self.config.delay,
            row.day + timedelta(days=1),
            Json(f"[{row.doc}]"),
        )

    def probe(self, verb: str, argument: str) -> str:
        match verb:
            case "read":
                try:
                    return files.read(argument).decode()
                except files.NotFound:
                    return "absent"
            case "list":
                return ",".join(files.list(argument))
            case "get":
                targets = [it.split(":") for it in argument.split()]
                replies = http.send_all(
                    http.Request(name, path) for name, path in targets
                )
                return "; ".join(map(describe, replies))
            case "post":
                request = http.Request.post_json("api", "texts", {"text": argument})
                return str(http.send(request).json()["id"])
            case "write":
                self.notes.write([{"name": argument, "size": len(argument)}])
            case "delete":
                self.notes.delete([{"name": argument}])
            case "tell":
                log.warn(f"logged {argument}")
                print(f"printed {argument}")
                metrics.count("told", 2)
                metrics.gauge("level", 1.5)
            case "stop":
                raise PluginError(argument)
            case _:
                raise ValueError(f"crashed on {argument}")
        return "done"


def describe(reply: http.Response | http.Failure) -> str:
    if isinstance(reply, http.Failure):
        return type(reply).__name__.lower()
    return f"{reply.status} {reply.headers.get('x-echo', '-')} {reply.text()}"
