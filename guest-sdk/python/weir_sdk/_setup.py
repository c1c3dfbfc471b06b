"""What a plugin learns and declares when it opens."""

from __future__ import annotations

import binascii
from collections.abc import Sequence
from typing import Any

from . import _wit as wit
from ._errors import PluginError, hint, quote
from ._rows import Reader
from ._shape import Field, RowType, Shape, schema
from ._table import Table
from ._values import TYPES


class Port:
    """One of a stage's inputs."""

    def __init__(self, given: wit.lifecycle.Input) -> None:
        self.name = given.name
        """The source or stage that it comes from."""
        self.columns = {
            field.name: TYPES[field.data_type.value] + "?"
            for field in given.schema.fields
        }
        """Its columns, such as `{"id": "int?"}`. Any of them may be null."""
        self.change_key = given.schema.change_key
        """Set if its rows are changes."""
        self.has_event_time = given.has_event_time
        self._schema = given.schema
        self._reader = Reader(Shape({}), [])

    def require_event_time(self) -> None:
        """Refuses to open unless its rows have event times."""
        if not self.has_event_time:
            raise PluginError(
                f"the rows of {quote(self.name)} have no event time; add "
                '`event_time = { column = "..." }` to the stage that parses them'
            )

    def read(self, row_type: RowType) -> None:
        """Says what its rows are read as. No other column is copied into the sandbox."""
        shape = Shape(row_type)
        self._reader = Reader(shape, [*map(self._find, shape.fields)])

    def _find(self, field: Field) -> int:
        name, port = quote(field.name), quote(self.name)
        if field.name not in self.columns:
            raise PluginError(
                f"no column {name} in {port}; {hint(field.name, self.columns)}"
            )
        found = self.columns[field.name].removesuffix("?")
        allowed = ["float", "int"] if field.data_type == "float" else [field.data_type]
        if found not in allowed:
            needed = " or ".join(allowed)
            raise PluginError(
                f"column {name} of {port} is {found}, but {needed} is needed here"
            )
        return list(self.columns).index(field.name)


class Setup:
    """All that is known before data flows, and the place to declare what is needed."""

    def __init__(self, given: wit.lifecycle.Setup) -> None:
        self.stage = given.stage
        """The stage's name in the manifest."""
        self.inputs = [*map(Port, given.inputs)]
        """The inputs, in the manifest's order. There is at least one."""
        self.key = {name: self.inputs[0].columns[name] for name in given.key}
        """The columns of the stage's `key`."""
        self._one_kind = False
        self._output: Shape | None = None
        self._change_key: Sequence[str] | None = None
        self._kept: dict[str, str] = {}
        self._takes_changes = False
        self._tables: list[wit.lifecycle.Table] = []
        checksum = binascii.crc32(given.config.encode())
        self._signature = f"a config with the checksum {checksum:08x}"

    def input(self) -> Port:
        """The one input. Several with the same columns count as one."""
        first, *others = self.inputs
        for other in others:
            if other._schema != first._schema:
                raise PluginError(
                    f"{quote(first.name)} and {quote(other.name)} have different "
                    "columns; make them alike with `select`"
                )
        self._one_kind = True
        return first

    def output(
        self,
        row_type: RowType,
        *,
        change_key: Sequence[str] | None = None,
        keep: bool = False,
    ) -> None:
        """Declares the output. With a change key, its rows are upserts and deletes.

        With `keep`, a transform's output begins with the input's columns, which the
        host carries over. A column of `row_type` replaces one of the same name.
        """
        self._output, self._change_key = Shape(row_type), change_key
        self._kept = self.input().columns if keep else {}

    def table(
        self, alias: str, row_type: RowType, *, change_key: Sequence[str] | None = None
    ) -> Table[Any]:
        """Declares a table of the stage's `allow.tables`."""
        shape = Shape(row_type)
        self._tables.append(
            wit.lifecycle.Table(alias, schema(shape.fields, change_key))
        )
        return Table(alias, shape)

    def take_changes(self) -> None:
        """Declares that inputs may be changes, and that the plugin heeds deletes."""
        self._takes_changes = True

    def sign_state(self, signature: str) -> None:
        """Names the settings that give stored state its meaning, such as `size = 1h`.

        The host refuses state that was stored under other ones. By default this is a
        checksum of the whole config. It is stored and printed, so leave secrets out.
        """
        self._signature = signature


class Opened:
    """A finished setup."""

    def __init__(self, setup: Setup) -> None:
        if not (output := setup._output):
            raise TypeError("the constructor must call `setup.output`")
        self.output = output
        ports = (
            setup.inputs[:1] * len(setup.inputs) if setup._one_kind else setup.inputs
        )
        self.readers = [port._reader for port in ports]

        fields = {it.name: it for it in [*Shape(setup._kept).fields, *output.fields]}
        self.names = list(fields)
        self.forwards = {
            name: index
            for index, name in enumerate(setup._kept)
            if name not in output.names
        }
        self.answer = wit.lifecycle.Opened(
            schema(list(fields.values()), setup._change_key),
            [reader.indices for reader in self.readers],
            [list(self.forwards.values()) for _ in self.readers],
            setup._takes_changes,
            setup._tables,
            setup._signature,
        )
