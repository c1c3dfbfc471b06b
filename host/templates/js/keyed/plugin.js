// Sums up each key's readings by the minute.

import { defineKeyed } from "weir-sdk";

/** Times are in milliseconds. */
const MINUTE = 60_000;

export default defineKeyed({
  open(setup) {
    setup.input().requireEventTime();
    const readings = setup.input().read({ celsius: "float" });
    const out = setup.output({
      ...setup.key,
      minute: "timestamp",
      readings: "int",
      warmest: "float",
    });
    /**
     * Only this is stored. Other variables are lost in a restart.
     * @type {import("weir-sdk").State<{ readings: number, warmest: number }>}
     */
    const state = setup.state;

    return {
      process(batch) {
        for (const { key, time, values } of batch.rows(readings)) {
          const start = Math.floor(time / MINUTE) * MINUTE;
          const entry = state.entry(key, start, { readings: 0, warmest: -Infinity });
          entry.value.readings += 1;
          entry.value.warmest = Math.max(entry.value.warmest, values.celsius);
          entry.setTimer(start + MINUTE);
        }
      },

      onTimer(entry) {
        const row = { ...entry.key.values, minute: new Date(entry.slot), ...entry.remove() };
        out.emit(entry.slot + MINUTE - 1, row);
      },
    };
  },
});
