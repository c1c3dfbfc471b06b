// Does what the cases of ../cases ask of every SDK. The config chooses a behaviour.

/** @import { KeyedRow, State } from "weir-sdk" */

import { defineKeyed } from "weir-sdk";

/** The time of rows whose time does not matter. No watermark of the cases reaches it. */
const LATER = Date.UTC(2100, 0);

/** @param {number[]} amounts */
const sum = (amounts) => amounts.reduce((a, b) => a + b, 0);

export default defineKeyed({
  config: { behaviour: "text", size: { type: "duration", default: "1m" } },
  stateVersion: 3,
  open(setup, { behaviour, size }) {
    setup.inputs.forEach((port) => port.requireEventTime());
    const payments = setup.inputs.map((port) => port.read({ amount: "int" }));
    const changeKey = behaviour === "balances" ? Object.keys(setup.key) : undefined;
    const out = setup.output({ ...setup.key, at: "timestamp?", total: "int" }, { changeKey });
    /** @type {State<number[]>} */
    const state = setup.state;

    /** @type {(row: KeyedRow<{ amount: number }>, port: number) => void} */
    function take({ key, time, origin, values: { amount } }, port) {
      if (amount === 666) throw new RangeError(`crashed on ${amount}`);
      if (behaviour === "repeat") {
        const row = { ...key.values, at: new Date(time), total: port * 1000 + origin.sequence };
        for (let copy = 0; copy < amount; copy++) out.emit(time, row, origin);
        return;
      }
      const entry = state.entry(key, behaviour === "windows" ? Math.floor(time / size) : 0, []);
      entry.value.push(amount);
      if (behaviour === "windows") entry.setTimer((entry.slot + 1) * size);
      else if (behaviour === "timeouts" && amount === 0) entry.cancelTimer();
      else if (behaviour === "timeouts") entry.setTimer(time + size);
      else if (sum(entry.value) === 0) {
        entry.remove();
        out.delete(time, key.values);
      }
    }

    return {
      watermarkDelay: behaviour === "windows" ? size : 0,

      process(batch) {
        for (const row of batch.rows(payments[batch.port])) {
          if (row.values.amount === 13) out.refuse(row, "unlucky");
          else take(row, batch.port);
        }
      },

      onTimer(entry) {
        const at = behaviour === "windows" ? new Date(entry.slot * size) : null;
        out.emit(at?.getTime() ?? LATER, { ...entry.key.values, at, total: sum(entry.remove()) });
      },

      onEpochEnd({ key, value }) {
        if (behaviour === "balances") out.emit(LATER, { ...key.values, total: sum(value) });
      },
    };
  },
});
