"""The columns of a row, from a class's annotations or from a mapping."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from types import NoneType, UnionType
from typing import (
    Any,
    NamedTuple,
    TypeAlias,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from . import _wit as wit
from ._errors import hint, quote
from ._values import STORE, TYPE_OF, TYPES

RowType: TypeAlias = type | Mapping[str, str]
"""A dataclass, a `NamedTuple` or a `TypedDict`; or, for rows that are dicts, the names
and types of columns: `{"id": "int", "note": "text?"}`. A `?` allows nulls."""


class Field(NamedTuple):
    name: str
    data_type: str
    optional: bool


class Shape:
    def __init__(self, row_type: RowType) -> None:
        self.row_class: type | None = None
        if isinstance(row_type, Mapping):
            self.fields = [declared(name, text) for name, text in row_type.items()]
        else:
            self.fields = annotated(row_type)
            self.row_class = None if is_typeddict(row_type) else row_type
        self.names = dict.fromkeys(field.name for field in self.fields).keys()

    def make(self, values: Sequence[object]) -> Any:
        named = dict(zip(self.names, values, strict=True))
        return self.row_class(**named) if self.row_class else named

    def store(self, row: object, *, is_delete: bool = False) -> list[Any]:
        """Checks a row, and gives its cells. A delete needs only its key."""
        if not isinstance(row, dict):
            row = {name: getattr(row, name) for name in self.names}
        elif not row.keys() <= self.names:
            name = min(map(str, row.keys() - self.names))
            raise TypeError(f"no column {quote(name)}; {hint(name, self.names)}")
        cells: list[Any] = []
        for name, data_type, optional in self.fields:
            value = row.get(name)
            if value is None and (optional or is_delete):
                cells.append(None)
                continue
            try:
                cells.append(STORE[data_type](value))
            except TypeError as error:
                raise TypeError(f"column {quote(name)}: {error}") from None
        return cells


def schema(
    fields: Sequence[Field], change_key: Sequence[str] | None
) -> wit.types.Schema:
    def lower(field: Field) -> wit.types.Field:
        data_type = wit.types.DataType(TYPES.index(field.data_type))
        return wit.types.Field(field.name, data_type)

    if isinstance(change_key, str):
        change_key = [change_key]
    key = None if change_key is None else list(change_key)
    return wit.types.Schema([*map(lower, fields)], key)


def declared(name: str, text: str) -> Field:
    data_type = str(text).removesuffix("?")
    if data_type not in TYPES:
        way_out = hint(data_type, TYPES)
        raise TypeError(f"column {quote(name)}: no type {quote(text)}; {way_out}")
    return Field(name, data_type, data_type != text)


def annotated(row_class: type) -> list[Field]:
    hints = get_type_hints(row_class)
    if dataclasses.is_dataclass(row_class):
        hints = {it.name: hints[it.name] for it in dataclasses.fields(row_class)}
    elif not is_typeddict(row_class) and not hasattr(row_class, "_fields"):
        raise TypeError(f"{row_class} is not a dataclass, a NamedTuple or a TypedDict")
    fields = []
    for name, annotation in hints.items():
        annotation, optional = without_none(annotation)
        if annotation not in TYPE_OF:
            raise TypeError(
                f"column {quote(name)} of {row_class.__name__} cannot be {annotation}; "
                "use bool, int, float, str, bytes, datetime, date or Json"
            )
        optional |= name in getattr(row_class, "__optional_keys__", ())
        fields.append(Field(name, TYPE_OF[annotation], optional))
    return fields


def without_none(annotation: Any) -> tuple[Any, bool]:
    """Gives `X` for `X | None`, and whether it was that."""
    if get_origin(annotation) in (Union, UnionType):
        others = [it for it in get_args(annotation) if it is not NoneType]
        if len(others) == 1:
            return others[0], True
    return annotation, False
