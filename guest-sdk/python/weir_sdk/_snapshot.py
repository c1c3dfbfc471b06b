"""State to pages of entries, and back. An entry is its timer and its value, pickled."""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from typing import Any

from . import _wit as wit
from ._columns import pack, pack_slices, unpack, unpack_slices
from ._errors import PluginError
from ._keyed_row import Key
from ._state import State

PAGE_ENTRIES = 4096
PAGE_BYTES = 1 << 20
PICKLE_PROTOCOL = 5


def take_page(state: State[Any]) -> wit.keyed.SnapshotPage:
    """A page of what changed. Removals come first, as an entry may be made again."""
    keys: list[bytes] = []
    slots: list[int] = []
    values: list[bytes | None] = []
    size = 0
    while (
        (state._removed or state._changed)
        and len(keys) < PAGE_ENTRIES
        and size < PAGE_BYTES
    ):
        if state._removed:
            entry, value = state._removed.pop(), None
        else:
            entry = state._changed.pop()
            entry._listed = False
            if not entry._live:
                continue
            entry._stored = True
            value = dump((entry._timer, entry._value))
        keys.append(entry.key._bytes)
        slots.append(entry.slot)
        values.append(value)
        size += len(entry.key._bytes) + len(value or b"")
    entries = wit.keyed.Entries(pack_slices(keys), slots, pack(values, "binary"))
    return wit.keyed.SnapshotPage(entries, bool(state._removed or state._changed))


def restore(
    state: State[Any], entries: wit.keyed.Entries, key_names: Sequence[str]
) -> None:
    keys = unpack_slices(entries.keys)
    values = unpack(entries.values, len(keys))
    for key, slot, pickled in zip(keys, entries.slots, values, strict=True):
        timer, value = load(pickled)
        entry = state._insert(Key(key, key_names), slot, value)
        entry._stored = True
        if timer is not None:
            state._schedule(entry, timer)


def dump(value: object) -> bytes:
    try:
        return pickle.dumps(value, PICKLE_PROTOCOL)
    except Exception as error:
        raise PluginError(f"state cannot be stored: {error}") from error


def load(pickled: bytes) -> Any:
    try:
        return pickle.loads(pickled)
    except Exception as error:
        raise PluginError(
            f"stored state does not fit this plugin ({error}); run the version that "
            "stored it, and raise `state_version` when its classes change"
        ) from error
