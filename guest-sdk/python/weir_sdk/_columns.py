"""Columns as they cross the boundary, to lists and back. `None` is null."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

from . import _wit as wit


def unpack_bits(bitmap: bytes, rows: int) -> list[bool]:
    digits = f"{int.from_bytes(bitmap, 'little'):0{rows}b}"
    return [digit == "1" for digit in digits[::-1][:rows]]


def pack_bits(bits: Sequence[bool]) -> bytes:
    digits = "".join(["1" if bit else "0" for bit in reversed(bits)])
    return int(digits or "0", 2).to_bytes((len(bits) + 7) // 8, "little")


def unpack_slices(slices: wit.types.Slices) -> list[bytes]:
    whole = slices.bytes
    return [whole[start:end] for start, end in pairwise(slices.offsets)]


def pack_slices(pieces: Sequence[bytes]) -> wit.types.Slices:
    return wit.types.Slices(
        [*accumulate(map(len, pieces), initial=0)], b"".join(pieces)
    )


def unpack(column: wit.types.Column, rows: int) -> list[Any]:
    """The cells of a column, as `LOAD` takes them."""
    cells: list[Any]
    match column.values:
        case wit.types.Values_Nulls() | wit.types.Values_Forwarded():
            return [None] * rows
        case wit.types.Values_Bits(bitmap):
            cells = unpack_bits(bitmap, rows)
        case wit.types.Values_Slices(slices):
            cells = unpack_slices(slices)
        case numbers:
            cells = numbers.value
    if column.validity is None:
        return cells
    valid = unpack_bits(column.validity, rows)
    return [cell if ok else None for cell, ok in zip(cells, valid, strict=True)]


def pack(cells: Sequence[Any], data_type: str) -> wit.types.Column:
    """A column of cells that `STORE` gave."""
    validity = None
    if None in cells:
        validity = pack_bits([cell is not None for cell in cells])

    def filled(filler: object) -> list[Any]:
        return [filler if cell is None else cell for cell in cells]

    match data_type:
        case "bool":
            return wit.types.Column(wit.types.Values_Bits(pack_bits(cells)), validity)
        case "int" | "timestamp":
            return wit.types.Column(wit.types.Values_Longs(filled(0)), validity)
        case "float":
            return wit.types.Column(wit.types.Values_Doubles(filled(0.0)), validity)
        case "date":
            return wit.types.Column(wit.types.Values_Days(filled(0)), validity)
        case _:
            slices = pack_slices(filled(b""))
            return wit.types.Column(wit.types.Values_Slices(slices), validity)
