// Charts of a pipeline's recent epochs.

import { legend, plot, pointedAt } from "./chart.js";
import { h } from "./dom.js";
import { BYTES, MILLISECONDS, NUMBER, timeOfDay } from "./format.js";
import { card } from "./widgets.js";

/** @typedef {import("./api.js").Sample} Sample */
/** @typedef {(sample: Sample) => number | null} Reading */

/** A young pipeline's first points are not stretched over the whole width. */
const LEAST_SPAN_MS = 60_000;

/**
 * @typedef {object} Figure
 * @property {string} name
 * @property {string} title
 * @property {string} [note]
 * @property {import("./format.js").Quantity} quantity
 * @property {Record<string, Reading>} readings The last is the main one.
 * @property {string} lacking Why it may have no values.
 * @property {boolean} [sparse] Only some epochs have a value, and a line joins those.
 */

/** @type {Figure[]} */
const FIGURES = [
  {
    name: "rate",
    title: "Input and processing rate",
    note: "events a second",
    quantity: NUMBER,
    readings: { Input: (it) => it.input_rate, Processed: (it) => it.processed_rate },
    lacking: "Nothing has been read",
  },
  {
    name: "commit",
    title: "Commit duration",
    quantity: MILLISECONDS,
    readings: { Commit: (it) => it.commit_ms },
    lacking: "No recent commit",
    sparse: true,
  },
  {
    name: "lag",
    title: "Lag",
    note: "events",
    quantity: NUMBER,
    readings: { Lag: (it) => it.lag },
    lacking: "These sources give no lag",
  },
  {
    name: "watermark",
    title: "Watermark delay",
    quantity: MILLISECONDS,
    readings: { Delay: (it) => (it.watermark === null ? null : it.at - it.watermark) },
    lacking: "There is no watermark",
  },
  {
    name: "state",
    title: "State size",
    quantity: BYTES,
    readings: { State: (it) => it.state_bytes },
    lacking: "No state is stored",
  },
];

/**
 * @param {Figure} figure
 * @param {Sample[]} history
 * @param {[number, number]} span
 */
function draw({ name, title, note, quantity, readings, lacking, sparse }, history, span) {
  const all = Object.entries(readings);
  const hasValue = (/** @type {Sample} */ sample) => all.some(([, read]) => read(sample) !== null);
  if (!history.some(hasValue)) {
    const why = history.length === 0 ? "No epoch has ended yet" : lacking;
    return card({ name, title, note }, h("div", { class: "plot blank" }, why));
  }
  const samples = sparse ? history.filter(hasValue) : history;
  const lines = all.map(([name, read], index) => {
    const filled = index === all.length - 1;
    return { name, style: filled ? "main" : "second", filled, values: samples.map(read) };
  });
  const [times, large] = [samples.map((sample) => sample.at), name === "rate"];
  const chart = { label: title, group: "history", times, span, lines, quantity, large };
  const pointed = large ? pointedAt(chart) : null;
  const shown = pointed === null ? note : `at ${timeOfDay(times[pointed])}`;
  return card({ name, title, note: shown, aside: legend(chart) }, plot(chart));
}

/** @param {import("./api.js").Pipeline} pipeline */
export function historyCharts({ history, now, status }) {
  const last = status === "running" ? now : (history.at(-1)?.at ?? now);
  const first = Math.min(history.at(0)?.at ?? last, last - LEAST_SPAN_MS);
  const charts = FIGURES.map((figure) => draw(figure, history, [first, last]));
  return h("div", { class: "charts" }, charts);
}
