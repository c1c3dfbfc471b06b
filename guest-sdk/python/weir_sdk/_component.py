"""What the component exports. `weir build` writes the few lines that call this."""

from __future__ import annotations

# Only what is imported during the build is in the component, and `datetime.strptime`
# imports this at its first call.
import _strptime  # type: ignore[import-not-found,unused-ignore]  # noqa: F401
import importlib.util
import io
import json
import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from . import _config, _transform, log
from . import _wit as wit
from ._errors import PluginError, explain, printable
from ._export import exported
from ._keyed import Keyed, KeyedDriver
from ._setup import Opened, Setup

T = TypeVar("T")


def load(about: dict[str, str]) -> Component:
    """Imports the plugin, during the build."""
    # Nothing would ever flush it, since the interpreter does not exit.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    project = os.path.dirname(getattr(importlib.util.find_spec("plugin"), "origin", ""))
    try:
        importlib.import_module("plugin")
        return Component(project, about)
    except BaseException as error:  # noqa: BLE001
        # A traceback would be mostly the importer's and the SDK's.
        sys.exit(f"the plugin does not load: it {explain(error, project)}")


class Component:
    """The functions of both worlds."""

    def __init__(self, project: str, about: dict[str, str]) -> None:
        if len(exported) != 1:
            raise TypeError(
                f"plugin.py exports {len(exported)} plugins; decorate exactly "
                "one function or class with `@export`"
            )
        (self.exported,) = exported
        if (kind := self.exported.kind) != about["kind"]:
            raise TypeError(
                f'set `kind = "{kind}"` under [tool.weir] in pyproject.toml'
            )
        self.config_class = self.exported.config_class or _config.NoConfig
        self.project = project
        self.description = wit.lifecycle.Description(
            about["name"],
            about["version"],
            about["description"],
            json.dumps(_config.json_schema(self.config_class)),
            self.exported.state_version,
        )

    def describe(self) -> wit.lifecycle.Description:
        return self.description

    def open(self, given: wit.lifecycle.Setup) -> wit.lifecycle.Opened:
        try:
            config = _config.parse(self.config_class, json.loads(given.config))
            setup = Setup(given)
            arguments = [setup, config] if self.exported.config_class else [setup]
            self.plugin = self.exported.make(*arguments)
            self.opened = Opened(setup)
            if isinstance(self.plugin, Keyed):
                self.keyed = KeyedDriver(self.plugin, self.opened, given.key)
            return self.opened.answer
        except BaseException as error:
            path = error.config_path if isinstance(error, PluginError) else []
            raise wit.Err(wit.lifecycle.Problem(self.message(error), path)) from error

    def process(self, given: Any) -> wit.transform.Output | wit.keyed.Output:
        if isinstance(self.plugin, Keyed):
            return self.call(self.keyed.process, given)
        try:
            return _transform.process(self.plugin, self.opened, given)
        except PluginError as error:
            raise wit.Err(self.message(error)) from error
        except BaseException as error:  # noqa: BLE001
            # After a trap the host finds the rows at fault, and goes on without them.
            log.error(explain(error, self.project))
            os.abort()

    def restore(self, entries: wit.keyed.Entries) -> None:
        self.call(self.keyed.restore, entries)

    def advance(self, progress: wit.keyed.Progress) -> wit.keyed.Output:
        return self.call(self.keyed.advance, progress)

    def snapshot(self) -> wit.keyed.SnapshotPage:
        return self.call(self.keyed.snapshot)

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        try:
            return function(*arguments)
        except BaseException as error:
            raise wit.Err(self.message(error)) from error

    def message(self, error: BaseException) -> str:
        if isinstance(error, PluginError):
            return printable(error)
        return f"the plugin {explain(error, self.project)}"
