"""A stage's `config` as a dataclass, and that dataclass as a JSON Schema."""

import dataclasses
import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, Literal, get_args, get_origin, get_type_hints

from ._errors import PluginError, hint, quote
from ._shape import without_none

DURATION = "^([0-9]+) ?(ms|s|m|h|d)$"
MILLISECONDS = {"ms": 1, "s": 1000, "m": 60_000, "h": 3_600_000, "d": 86_400_000}
LONGEST_DAYS = 36_500

# The name of each in JSON Schema, and in a message.
KINDS: dict[type, tuple[str, str]] = {
    bool: ("boolean", "true or false"),
    int: ("integer", "a whole number"),
    float: ("number", "a number"),
    str: ("string", "text"),
    list: ("array", "a list"),
    dict: ("object", "a table"),
}

Path = tuple[str | int, ...]


@dataclasses.dataclass
class NoConfig:
    """Stands in for a plugin that takes none, so that any key is refused."""


def settings(config_class: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each field's name and annotation, and whether it has a default."""
    hints = get_type_hints(config_class)
    for field in dataclasses.fields(config_class):
        defaults = (field.default, field.default_factory)
        has_default = any(it is not dataclasses.MISSING for it in defaults)
        if field.init:
            yield field.name, hints[field.name], has_default


def parse(annotation: Any, value: Any, at: Path = ()) -> Any:
    annotation, _ = without_none(annotation)
    kind, inner = get_origin(annotation) or annotation, get_args(annotation) or (Any,)
    if kind is Any:
        return value
    if kind is timedelta:
        return parse_duration(value, at)
    if kind is Literal:
        if value not in inner:
            way_out = hint(str(value), map(str, inner))
            raise PluginError(f"unknown value {quote(value)}; {way_out}", at=at)
        return value
    if dataclasses.is_dataclass(kind):
        return parse_table(kind, parse(dict, value, at), at)
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is not kind:
        raise PluginError(f"{KINDS[kind][1]} is needed, not {quote(value)}", at=at)
    if isinstance(value, list):
        return [parse(inner[0], it, (*at, index)) for index, it in enumerate(value)]
    if isinstance(value, dict):
        return {name: parse(inner[-1], it, (*at, name)) for name, it in value.items()}
    return value


def parse_table(config_class: Any, table: dict[str, Any], at: Path) -> Any:
    known = [name for name, _, _ in settings(config_class)]
    for name in table:
        if name not in known:
            message = f"unknown config key {quote(name)}; {hint(name, known)}"
            raise PluginError(message, at=(*at, name))
    values = {}
    for name, annotation, has_default in settings(config_class):
        if name in table:
            values[name] = parse(annotation, table[name], (*at, name))
        elif not has_default:
            if not without_none(annotation)[1]:
                raise PluginError(f"the config needs {quote(name)}", at=at)
            values[name] = None
    return config_class(**values)


def parse_duration(value: object, at: Path) -> timedelta:
    if not (found := re.fullmatch(DURATION, str(value))):
        examples = 'write one like "500ms", "3m", "1h" or "2d"'
        raise PluginError(f"{quote(str(value))} is not a duration; {examples}", at=at)
    milliseconds = int(found[1]) * MILLISECONDS[found[2]]
    if milliseconds > LONGEST_DAYS * MILLISECONDS["d"]:
        raise PluginError(
            f'{quote(value)} is too long; the most is "{LONGEST_DAYS}d"', at=at
        )
    return timedelta(milliseconds=milliseconds)


def json_schema(annotation: Any) -> dict[str, Any]:
    annotation, _ = without_none(annotation)
    kind, inner = get_origin(annotation) or annotation, get_args(annotation) or (Any,)
    if kind is Any:
        return {}
    if kind is timedelta:
        return {"type": "string", "pattern": DURATION}
    if kind is Literal:
        return {"enum": list(inner)}
    if dataclasses.is_dataclass(kind):
        return table_schema(kind)
    if kind is list:
        return {"type": "array", "items": json_schema(inner[0])}
    if kind is dict:
        return {"type": "object", "additionalProperties": json_schema(inner[-1])}
    if kind not in KINDS:
        raise TypeError(
            f"a config cannot hold {annotation}; use bool, int, float, str, timedelta, "
            "Literal, list, dict or a dataclass"
        )
    return {"type": KINDS[kind][0]}


def table_schema(config_class: Any) -> dict[str, Any]:
    properties, required = {}, []
    for name, annotation, has_default in settings(config_class):
        properties[name] = json_schema(annotation)
        if not has_default and not without_none(annotation)[1]:
            required.append(name)
        default = getattr(config_class, name, None) if has_default else None
        if isinstance(default, timedelta):
            default = duration_text(default)
        if type(default) in KINDS:
            properties[name]["default"] = default
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


def duration_text(length: timedelta) -> str:
    """In the largest unit that fits."""
    milliseconds = length // timedelta(milliseconds=1)
    unit = next(
        it for it in reversed(MILLISECONDS) if milliseconds % MILLISECONDS[it] == 0
    )
    return f"{milliseconds // MILLISECONDS[unit]}{unit}" if milliseconds else "0s"
