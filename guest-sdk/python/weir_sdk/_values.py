"""The types of columns, and the Python values that stand for them."""

import operator
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from numbers import Real
from typing import Any, NewType

Json = NewType("Json", str)
"""The text of one JSON value."""

# In the order of the interface's `data-type`.
TYPE_OF: dict[object, str] = {
    bool: "bool",
    int: "int",
    float: "float",
    str: "text",
    bytes: "binary",
    datetime: "timestamp",
    date: "date",
    Json: "json",
}
TYPES = list(TYPE_OF.values())

LEAST_INT, MOST_INT = -(2**63), 2**63 - 1
MICROSECOND = timedelta(microseconds=1)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
EARLIEST, LATEST = (
    (it.replace(tzinfo=UTC) - EPOCH) // MICROSECOND
    for it in (datetime.min, datetime.max)
)


def to_datetime(micros: int) -> datetime:
    return EPOCH + timedelta(0, 0, micros)


def to_date(days: int) -> date:
    return EPOCH.date() + timedelta(days)


def to_micros(time: object) -> int:
    if not isinstance(time, datetime) or time.utcoffset() is None:
        raise wrong_type(time, "a datetime with a time zone")
    return (time - EPOCH) // MICROSECOND


def to_long(value: Any) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise wrong_type(value, "an int")
    if not LEAST_INT <= (long := operator.index(value)) <= MOST_INT:
        raise wrong_type(value, "an int that fits 64 bits")
    return long


def to_double(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, (float, Real)):
        raise wrong_type(value, "a float")
    return float(value)


def to_bit(value: object) -> bool:
    if not isinstance(value, bool):
        raise wrong_type(value, "a bool")
    return value


def to_days(value: object) -> int:
    if isinstance(value, datetime) or not isinstance(value, date):
        raise wrong_type(value, "a date")
    return (value - EPOCH.date()).days


def to_utf8(value: object) -> bytes:
    if not isinstance(value, str):
        raise wrong_type(value, "a str")
    return value.encode()


def to_bytes(value: object) -> bytes:
    if not isinstance(value, (bytes, bytearray, memoryview)):
        raise wrong_type(value, "bytes")
    return bytes(value)


def wrong_type(value: object, needed: str) -> TypeError:
    return TypeError(f"{needed} is needed, not {value!r:.80}")


# From a value to what its column stores. Each checks the value.
STORE: dict[str, Callable[[Any], Any]] = {
    "bool": to_bit,
    "int": to_long,
    "float": to_double,
    "text": to_utf8,
    "binary": to_bytes,
    "timestamp": to_micros,
    "date": to_days,
    "json": to_utf8,
}

# And back.
LOAD: dict[str, Callable[[Any], Any]] = {
    "bool": bool,
    "int": int,
    "float": float,
    "text": bytes.decode,
    "binary": bytes,
    "timestamp": to_datetime,
    "date": to_date,
    "json": bytes.decode,
}
