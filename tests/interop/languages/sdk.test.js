// What the JavaScript SDK does beyond the conformance suite.

import assert from "node:assert/strict";
import { test } from "node:test";

import { pack, unpack } from "../../../guest-sdk/js/columns.js";
import { parseConfig } from "../../../guest-sdk/js/config.js";
import { Refusal, defineKeyed, defineRows } from "../../../guest-sdk/js/index.js";
import { decode, encode } from "../../../guest-sdk/js/keyed/codec.js";
import { Store } from "../../../guest-sdk/js/keyed/store.js";
import { blankAnswer } from "../../../guest-sdk/js/setup.js";

/** Opens a plugin whose input has the one column `n`. */
function open(plugin, dataType, config = "{}") {
  const schema = { fields: [{ name: "n", dataType }] };
  const given = { stage: "stage", config, key: [], inputs: [{ name: "in", schema }] };
  return plugin.open(given, blankAnswer(given), parseConfig(plugin.config, config));
}

function run(definition, dataType, cells, config) {
  const batch = { rows: cells.length, columns: [pack(cells, dataType)] };
  return open(defineRows(definition), dataType, config).process({ port: 0, batch });
}

const PARTS = { input: { n: "int" }, output: { part: "int" } };

test("a row function splits, filters and refuses", () => {
  function map({ n }, { step }) {
    if (n === 5) throw new Refusal("five");
    return n === 0 ? null : [{ part: n }, { part: n + step }];
  }
  const definition = { ...PARTS, config: { step: "int" }, keep: true, map };
  const { batch, parents, refusals } = run(definition, "int", [0n, 5n, 1n], '{"step": 2}');
  assert.deepEqual(batch.columns[0].values, { tag: "forwarded", val: 0 });
  assert.deepEqual([...unpack(batch.columns[1], "int", 2), ...parents], [1n, 3n, 2, 2]);
  assert.deepEqual(refusals, [{ row: 1, reason: "five" }]);
});

test("a wrong result is an error, and never a lost or a changed row", () => {
  const results = [
    [{ parts: 1 }, /no column "parts"; did you mean "part"/],
    [{ part: 1.5 }, /column "part": a safe integer is needed, not 1.5/],
    [{ part: 2n ** 63n }, /not 9223372036854775808n/],
    [{ part: "1" }, /not "1"/],
    [{}, /not undefined/],
    [undefined, /an object is needed, not undefined/],
    [Promise.resolve({ part: 1 }), /cannot be async/],
  ];
  for (const [result, message] of results) {
    assert.throws(() => run({ ...PARTS, map: () => result }, "int", [1n]), message);
  }
});

test("an int that a number would round refuses its row alone", () => {
  const { parents, refusals } = run({ ...PARTS, map: () => [{ part: 1 }] }, "int", [2n ** 53n, 1n]);
  assert.deepEqual([...parents], [1]);
  assert.match(refusals[0].reason, /read it as "bigint"/);
});

test("the watermark passed on is not ahead of a row's time, which is rounded down", () => {
  const opened = open(defineKeyed({ open: () => ({ process() {} }) }), "int");
  const passed = (watermark) => opened.advance({ watermark, epochEnds: false }).watermark;
  const limits = [-(2n ** 63n), 2n ** 63n - 1n];
  assert.deepEqual([1999n, -1n, ...limits].map(passed), [1000n, -1000n, ...limits]);
});

test("state comes back from a checkpoint as it went in, or is not taken", () => {
  const value = {
    plain: [null, undefined, true, "\ud800", 0.1, -0, NaN, -Infinity, 2n ** 70n],
    looksTagged: ["Date", 0],
    ["__proto__"]: { own: true },
    dictionary: Object.assign(Object.create(null), { a: 1 }),
    nested: new Map([[new Date(-1), new Set([new Uint8Array([0, 255])])]]),
  };
  assert.deepEqual(decode(JSON.parse(JSON.stringify(encode(value)))), value);
  for (const unfit of [new (class Tally {})(), () => {}, Symbol(), /x/]) {
    assert.throws(() => encode({ unfit }), /state cannot hold/);
  }
});

test("timers that keep moving stay bounded, and fire in order", () => {
  const store = new Store();
  const all = Array.from({ length: 100 }, (_, slot) => store.insert({ id: "" }, slot, null));
  for (let turn = 0, seed = 1; turn < 10_000; turn++) {
    seed = (seed * 48_271) % 2_147_483_647;
    store.schedule(all[seed % 100], (seed >> 8) % 50);
  }
  assert.ok(store.timers.items.length < 1300);
  const wanted = all.toSorted((a, b) => a.timer.time - b.timer.time).map((held) => held.slot);
  const fired = Array.from({ length: 101 }, () => store.nextDue(Infinity)?.slot);
  assert.deepEqual(fired, [...wanted, undefined]);
});

test("a config error has its place", () => {
  const spec = { limit: "int", names: "list?" };
  for (const text of [
    '{"limit": 1.5}',
    '{"limit": 1, "names": {}}',
    '{"limit": 1, "toString": 1}',
  ]) {
    const configPath = Object.keys(JSON.parse(text)).slice(-1);
    assert.throws(() => parseConfig(spec, text), { configPath });
  }
});
