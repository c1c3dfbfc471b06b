"""What the Python SDK does beyond the conformance suite. It needs the generated bindings."""

import json
import random
import unittest
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Literal, TypedDict

from weir_sdk import Key, PluginError, Refusal, State, _config, _snapshot, export
from weir_sdk import _wit as wit
from weir_sdk._columns import pack, unpack
from weir_sdk._component import Component
from weir_sdk._errors import explain
from weir_sdk._export import exported
from weir_sdk._shape import Shape, schema
from weir_sdk._transform import process

ABOUT = {"name": "test", "version": "1", "description": "", "kind": "transform"}


@dataclass
class Number:
    n: int


class Part(TypedDict):
    part: int


def run(function, columns, cells, config="{}", **options):
    """Exports a row function, and gives its output for a batch of one column."""
    exported.clear()
    export(function, **options)
    component = Component("", ABOUT)
    (data_type,) = columns.values()
    given = wit.lifecycle.Input("in", schema(Shape(columns).fields, None), False)
    component.open(wit.lifecycle.Setup("stage", config, [given], []))
    batch = wit.types.Batch(len(cells), [pack(cells, data_type)], None)
    return process(
        component.plugin, component.opened, wit.transform.Input(0, batch, [])
    )


class RowFunctions(unittest.TestCase):
    def test_a_generator_splits_filters_and_takes_back_its_rows(self):
        @dataclass
        class Config:
            step: int

        def parts(row: Number, config: Config) -> Iterator[Part]:
            yield from ({"part": it} for it in range(0, row.n, config.step))
            if row.n == 5:
                raise Refusal("five")

        output = run(parts, {"n": "int"}, [3, 0, 5, 1], '{"step": 2}', keep=True)
        kept, own = output.batch.columns
        self.assertEqual(kept.values, wit.types.Values_Forwarded(0))
        self.assertEqual((unpack(own, 3), output.parents), ([0, 2, 0], [0, 0, 3]))
        self.assertEqual(output.refusals, [wit.types.Refusal(2, "five")])

    def test_a_wrong_result_names_the_function_and_the_column(self):
        results = [
            ({"prat": 1}, 'no column "prat"; did you mean "part"'),
            ({"part": 1.5}, 'column "part": an int is needed, not 1.5'),
            ({"part": 2**63}, "fits 64 bits"),
            ({}, "not None"),
            ("text", "has no attribute 'part'"),
        ]

        def give(row: Number) -> Part | None:
            return results[row.n][0]

        for index, (_, message) in enumerate(results):
            with self.assertRaisesRegex(
                TypeError, rf"test_sdk.py:\d+ gave, .*{message}"
            ):
                run(give, {"n": "int"}, [index])

    def test_a_time_that_python_cannot_hold_refuses_its_row_alone(self):
        @dataclass
        class Stamped:
            time: datetime

        def same(row: Stamped) -> Stamped:
            return row

        output = run(same, {"time": "timestamp"}, [2**63 - 1, -1])
        self.assertEqual(unpack(output.batch.columns[0], 1), [-1])
        self.assertIn("outside the years", output.refusals[0].reason)

    def test_a_function_without_annotations_is_not_exported(self):
        for function in [lambda row: row, lambda: None, lambda row, config: row]:
            with self.assertRaisesRegex(TypeError, "annotate"):
                export(function)


@dataclass
class Rule:
    action: Literal["keep", "drop"]
    within: timedelta = timedelta(seconds=90)


@dataclass
class Rules:
    rules: list[Rule]
    weights: dict[str, float] = field(default_factory=dict)


class Configs(unittest.TestCase):
    def test_tables_and_lists_nest(self):
        given = {"rules": [{"action": "drop", "within": "2h"}], "weights": {"a": 1}}
        wanted = Rules([Rule("drop", timedelta(hours=2))], {"a": 1.0})
        self.assertEqual(_config.parse(Rules, given), wanted)
        rule = _config.json_schema(Rules)["properties"]["rules"]["items"]
        self.assertEqual(rule["properties"]["within"]["default"], "90s")

    def test_an_error_has_its_place(self):
        for text, path in [
            ('{"rules": [{"action": "kep"}]}', ["rules", "0", "action"]),
            ('{"rules": [{}]}', ["rules", "0"]),
            ('{"rules": [], "weights": {"a": true}}', ["weights", "a"]),
            ('{"rules": 1}', ["rules"]),
        ]:
            with self.assertRaises(PluginError) as raised:
                _config.parse(Rules, json.loads(text))
            self.assertEqual(raised.exception.config_path, path)


class Timers(unittest.TestCase):
    def test_timers_that_keep_moving_stay_bounded_and_fire_in_order(self):
        state, key, last = State(), Key(b"", []), {}
        rng, epoch = random.Random(1), datetime(1970, 1, 1, tzinfo=UTC)
        for _ in range(10_000):
            slot, time = rng.randrange(100), rng.randrange(50)
            state.entry(key, slot, 0).set_timer(epoch + timedelta(seconds=time))
            last[slot] = time
        self.assertLess(len(state._timers), 1300)
        fired = [entry.slot for entry in iter(lambda: state._next_due(2**62), None)]
        self.assertEqual(fired, sorted(last, key=lambda slot: (last[slot], slot)))

    def test_a_value_that_cannot_be_pickled_says_so(self):
        state = State()
        state.entry(Key(b"", []), 0, lambda: None)
        with self.assertRaisesRegex(PluginError, "state cannot be stored"):
            _snapshot.take_page(state)


class Exceptions(unittest.TestCase):
    def test_the_place_is_the_authors_own_line_and_not_a_librarys(self):
        def decode():
            return json.loads("{")

        try:
            decode()
        except ValueError as error:
            text = explain(error, __file__.rpartition("/")[0])
        line = decode.__code__.co_firstlineno + 1
        self.assertRegex(
            text,
            rf"^raised JSONDecodeError at test_sdk.py:{line}: .* \(called from test_sdk",
        )


if __name__ == "__main__":
    unittest.main()
