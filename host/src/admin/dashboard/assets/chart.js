// A chart over time. Everything is placed in percent, so it fits any width with no measuring.

import { h, svg } from "./dom.js";
import { UNKNOWN } from "./format.js";
import { along, timeAxis, valueAxis } from "./scale.js";
import { choices, choose } from "./state.js";

/** @typedef {import("./scale.js").Axis} Axis */
/** @typedef {(number | null)[]} Values One for each time. A null leaves a gap. */
/** @typedef {{ name: string, style: string, values: Values, filled?: boolean }} Line */

/**
 * @typedef {object} Chart
 * @property {string} label
 * @property {string} group Charts of one group follow the pointer together.
 * @property {number[]} times Ascending.
 * @property {[number, number]} span
 * @property {Line[]} lines
 * @property {import("./format.js").Quantity} quantity
 * @property {boolean} [large]
 * @property {[Values, Values]} [band] Its lower and upper edges. Only a chart with none reaches to zero.
 * @property {boolean[]} [flagged] The points of the last line that are anomalies.
 */

/**
 * The index of the point that is nearest to the pointer, if the pointer is on the chart's group.
 *
 * @param {Chart} chart
 */
export function pointedAt({ group, times }) {
  const { pointer } = choices;
  if (pointer?.group !== group || times.length === 0) return null;
  const distances = times.map((time) => Math.abs(time - pointer.time));
  return distances.indexOf(Math.min(...distances));
}

/**
 * Each line's value under the pointer, or else its latest.
 *
 * @param {Chart} chart
 */
export function legend(chart) {
  const index = pointedAt(chart);
  const entry = (/** @type {Line} */ { name, style, values }) => {
    const value = index === null ? values.filter((it) => it !== null).at(-1) : values[index];
    return h(
      "span",
      { class: "key" },
      chart.lines.length > 1 && [h("i", { class: `swatch ${style}` }), name],
      h("b", {}, typeof value === "number" ? chart.quantity.show(value) : UNKNOWN),
    );
  };
  return h("div", { class: "legend" }, chart.lines.map(entry));
}

/**
 * The unbroken runs of indices at which every one of `series` has a value.
 *
 * @param {...Values} series
 */
function runs(...series) {
  /** @type {number[][]} */
  const found = [[]];
  series[0].forEach((_, index) => {
    if (series.every((values) => values[index] !== null)) found[found.length - 1].push(index);
    else found.push([]);
  });
  return found.filter((run) => run.length > 0);
}

/**
 * @param {Chart} chart
 * @param {Axis} x
 * @param {Axis} y
 */
function shapes({ times, lines, band }, x, y) {
  const trace = (/** @type {number[]} */ run, /** @type {Values} */ values) =>
    run.map((index) => `${along(x, times[index])},${100 - along(y, values[index] ?? 0)}`).join(" ");
  /** @type {(lower: Values, upper: Values, isWanted?: (run: number[]) => boolean) => string} */
  const between = (lower, upper, isWanted = () => true) =>
    runs(lower, upper)
      .filter(isWanted)
      .map((run) => `M${trace(run, upper)} ${trace([...run].reverse(), lower)}Z`)
      .join("");
  const stroke = (/** @type {Values} */ values) =>
    runs(values)
      .map((run) => `M${trace(run, values)}`)
      .join("");
  const zeros = times.map(() => 0);
  return svg(
    "svg",
    { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
    band && svg("path", { class: "band", d: between(...band) }),
    band && svg("path", { class: "band lone", d: between(...band, (run) => run.length === 1) }),
    lines.flatMap(({ style, values, filled }) => [
      filled && svg("path", { class: `area ${style}`, d: between(zeros, values) }),
      svg("path", { class: `line ${style}`, d: stroke(values) }),
    ]),
  );
}

/** @param {Chart} chart */
export function plot(chart) {
  const { group, times, span, lines, band, flagged, large } = chart;
  const values = [...lines.map((line) => line.values), ...(band ?? [])].flat();
  const known = values.filter((value) => value !== null);
  const y = valueAxis(band ? known : [0, ...known], chart.quantity, large ? 4 : 2);
  const x = timeAxis(...span, large && innerWidth > 720 ? 8 : 3);
  const left = (/** @type {number} */ time) => `${along(x, time)}%`;
  const top = (/** @type {number} */ value) => `${100 - along(y, value)}%`;
  /** @type {(index: number, line: Line, style: string) => Element | false} */
  const dot = (index, { values }, style) => {
    const value = values[index];
    return value !== null && svg("circle", { class: style, cx: left(times[index]), cy: top(value) });
  };
  const follow = (/** @type {PointerEvent & { currentTarget: Element }} */ event) => {
    const box = event.currentTarget.getBoundingClientRect();
    const time = x.low + ((event.clientX - box.left) / box.width) * (x.high - x.low);
    choose({ pointer: { group, time } });
  };
  const pointed = pointedAt(chart);
  const drawing = svg(
    "svg",
    {
      role: "img",
      "aria-label": chart.label,
      onpointermove: follow,
      onpointerleave: () => choose({ pointer: null }),
    },
    svg(
      "g",
      { class: "axis" },
      y.marks.flatMap(([value, text]) => [
        svg("line", { x2: "100%", y1: top(value), y2: top(value) }),
        svg("text", { class: "value", x: -8, y: top(value) }, text),
      ]),
      x.marks
        .filter(([time]) => along(x, time) <= (large ? 98 : 92))
        .map(([time, text]) => svg("text", { x: left(time), y: "100%", dy: 18 }, text)),
    ),
    shapes(chart, x, y),
    lines.flatMap((line) =>
      runs(line.values).map((run) => run.length === 1 && dot(run[0], line, `spot ${line.style}`)),
    ),
    (flagged ?? []).map((is, index) => is && dot(index, lines[lines.length - 1], "anomaly")),
    pointed !== null && [
      svg("line", { class: "cursor", x1: left(times[pointed]), x2: left(times[pointed]), y2: "100%" }),
      ...lines.map((line) => dot(pointed, line, `spot ${line.style}`)),
    ],
  );
  return h("div", { class: large ? "plot large" : "plot" }, drawing);
}

/**
 * A line with no axes, the size of a word.
 *
 * @param {number[]} values
 */
export function sparkline(values) {
  const most = Math.max(...values) || 1;
  const points = values.map((value, index) => `${index},${(1 - value / most).toFixed(2)}`);
  const viewBox = `0 0 ${Math.max(values.length - 1, 1)} 1`;
  const style = values.some((value) => value > 0) ? "main" : "other";
  return svg(
    "svg",
    { class: "sparkline", viewBox, preserveAspectRatio: "none", "aria-hidden": true },
    svg("polyline", { class: `line ${style}`, points: points.join(" ") }),
  );
}
