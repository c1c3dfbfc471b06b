"""Another writer, on Python's deltalake: other_writer.py disturb|nested TABLE"""

import sys
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow
from deltalake import DeltaTable, write_deltalake
from deltalake.exceptions import CommitFailedError


def wins_race(commit, *arguments, **options):
    try:
        commit(*arguments, **options)
    except CommitFailedError:
        return False
    return True


def disturb(path):
    """Appends the ids -1 to -20, compacting now and then, and at last checkpoints."""
    schema = pyarrow.schema(DeltaTable(path).schema().to_arrow())
    for number in range(1, 21):
        row = pyarrow.Table.from_pylist([{"id": -number, "key": "other"}], schema)
        assert any(
            wins_race(write_deltalake, path, row, mode="append") for _ in range(50)
        )
        if number % 4 == 0:
            assert any(wins_race(DeltaTable(path).optimize.compact) for _ in range(50))
    DeltaTable(path).create_checkpoint()


def nested(path):
    """Makes a table of the types that Weir itself never writes."""
    columns = {
        "small": pyarrow.array([7, None], pyarrow.int16()),
        "price": pyarrow.array([Decimal("12.50"), None], pyarrow.decimal128(6, 2)),
        "day": [date(2024, 1, 31), None],
        "at": [datetime(2024, 1, 31, 8, tzinfo=UTC), None],
        "place": ["a/b c%", None],
        "tags": [["x", "y"], None],
        "point": [{"lon": 1.5, "name": 'a"b'}, None],
    }
    write_deltalake(path, pyarrow.table(columns), partition_by=["day", "at", "place"])


{"disturb": disturb, "nested": nested}[sys.argv[1]](sys.argv[2])
