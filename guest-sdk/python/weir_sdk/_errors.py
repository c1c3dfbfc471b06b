"""What a plugin raises on purpose, and how any other exception is reported."""

import difflib
import json
import os
import traceback
from collections.abc import Iterable, Sequence

MOST_PLACES = 6


class PluginError(Exception):
    """A message for a person: the plugin does not open, or the pipeline stops.

    `at` names a place in the config, so that the host shows that line of the manifest.
    """

    def __init__(self, message: str, *, at: Sequence[str | int] = ()) -> None:
        super().__init__(message)
        self.config_path = [str(step) for step in at]


class Refusal(Exception):
    """Raised by a row function, this sends the row to the dead letters."""


def quote(text: object) -> str:
    return json.dumps(text, ensure_ascii=False, default=repr)


def hint(wrong: str, known: Iterable[str]) -> str:
    """The way out of a misspelt name: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    if nearest := difflib.get_close_matches(wrong.lower(), names, n=1, cutoff=0.7):
        return f"did you mean {quote(names[nearest[0]])}?"
    if not names:
        return "there are none"
    return "choose from " + ", ".join(map(quote, names.values()))


def printable(text: object) -> str:
    """A `str` may hold lone surrogates, which cannot leave the sandbox."""
    return str(text).encode(errors="backslashreplace").decode()


def explain(error: BaseException, project: str) -> str:
    """Says what was raised, and where in the files under the folder `project`."""
    places = [
        f"{os.path.relpath(frame.f_code.co_filename, project)}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename.startswith(project + os.sep)
    ][::-1][:MOST_PLACES]
    text = f"raised {type(error).__name__}"
    text += "".join(f" at {place}" for place in places[:1])
    text += f": {error}" if str(error) else ""
    text += f" (called from {', '.join(places[1:])})" if places[1:] else ""
    return printable(text)
