"""The decorator that says which function or class is the plugin."""

import inspect
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, get_args, get_type_hints, overload

from ._errors import Refusal
from ._keyed import Keyed
from ._rows import Row
from ._setup import Setup
from ._shape import Shape
from ._transform import Output, Transform

P = TypeVar("P", bound=Callable[..., Any])


@dataclass
class Exported:
    make: Callable[..., Transform | Keyed]
    """Takes the setup, and the config if it has a class."""
    config_class: type | None
    kind: str = "transform"
    state_version: int = 0


exported: list[Exported] = []


@overload
def export(plugin: P, /) -> P: ...
@overload
def export(*, keep: bool) -> Callable[[P], P]: ...
def export(plugin: Any = None, /, *, keep: bool = False) -> Any:
    """Exports a `Transform`, a `Keyed` class, or a function of one row.

    A function's annotations give its columns. It returns a row, `None` to filter, or a
    list or generator of rows to split, and raises `Refusal` to send its row to the dead
    letters. With `keep`, its output begins with the input's columns.

    The function, or the class's constructor, takes the stage's `config` if it has a
    second parameter. Annotate that with a dataclass.
    """
    if plugin is None:
        return partial(export, keep=keep)
    is_class = inspect.isclass(plugin)
    if is_class and not issubclass(plugin, (Transform, Keyed)):
        raise TypeError(f"derive `{plugin.__name__}` from `Transform` or `Keyed`")
    if is_class and keep:
        raise TypeError("a class gives `keep` to `setup.output`")
    hints = get_type_hints(plugin.__init__ if is_class else plugin)
    annotations = [hints.get(name) for name in inspect.signature(plugin).parameters]
    if len(annotations) not in (1, 2) or None in annotations[1:]:
        takes = "the setup" if is_class else "a row"
        raise TypeError(
            f"`{plugin.__name__}` must take {takes}, and may take an annotated config"
        )
    found = Exported(plugin, annotations[1] if annotations[1:] else None)
    if not is_class:
        reads, gives = row_class(annotations[0]), row_class(hints.get("return"))
        found.make = partial(RowFunction, plugin, reads, gives, keep)
    elif issubclass(plugin, Keyed):
        found.kind, found.state_version = "keyed", plugin.state_version
    exported.append(found)
    return plugin


def row_class(annotation: Any) -> type:
    """Gives `X` for `X`, `X | None`, `list[X]` and `Iterator[X]`."""
    while arguments := get_args(annotation):
        annotation = next(it for it in arguments if it is not type(None))
    if not isinstance(annotation, type):
        raise TypeError("annotate the function's row and its result")
    # So that a class that cannot be a row fails the build, and not the pipeline.
    Shape(annotation)
    return annotation


class RowFunction(Transform):
    def __init__(
        self,
        function: Callable[..., Any],
        reads: type,
        gives: type,
        keep: bool,
        setup: Setup,
        *config: object,
    ) -> None:
        self.function, self.config = function, config
        setup.input().read(reads)
        setup.output(gives, keep=keep)

    def process(self, rows: list[Row[Any]], out: Output[Any]) -> None:
        for row in rows:
            try:
                result = self.function(row.values, *self.config)
                is_many = isinstance(result, (list, Iterator))
                for each in result if is_many else [result]:
                    if each is not None:
                        self.emit(row, each, out)
            except Refusal as refusal:
                out.refuse(row, refusal)

    def emit(self, parent: Row[Any], row: object, out: Output[Any]) -> None:
        try:
            out.emit(parent, row)
        except (TypeError, AttributeError) as error:
            # The function has returned, so the traceback no longer names it.
            code = inspect.unwrap(self.function).__code__
            place = f"{os.path.basename(code.co_filename)}:{code.co_firstlineno}"
            raise TypeError(f"in what the function at {place} gave, {error}") from None
