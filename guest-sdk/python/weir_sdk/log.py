"""Writes to the host's log. The host limits how much."""

from . import _wit as wit
from ._errors import printable

__all__ = ["debug", "error", "info", "warn"]


def debug(message: object) -> None:
    """Detail that is hidden unless asked for."""
    wit.log.write(wit.log.Level.DEBUG, printable(message))


def info(message: object) -> None:
    """Something that an operator may like to know."""
    wit.log.write(wit.log.Level.INFO, printable(message))


def warn(message: object) -> None:
    """Something that is probably a mistake."""
    wit.log.write(wit.log.Level.WARN, printable(message))


def error(message: object) -> None:
    """Something that went wrong."""
    wit.log.write(wit.log.Level.ERROR, printable(message))
