"""The plugin's own metrics. A name is lower-case letters, digits and `_`."""

from . import _wit as wit
from ._values import to_double, to_long, wrong_type

__all__ = ["count", "gauge"]


def count(name: str, amount: int = 1) -> None:
    """Adds to a counter. Each call leaves the sandbox, so count by the batch."""
    if to_long(amount) < 0:
        raise wrong_type(amount, "an amount of 0 or more")
    wit.metrics.count(name, amount)


def gauge(name: str, value: float) -> None:
    """Sets a gauge."""
    wit.metrics.gauge(name, to_double(value))
