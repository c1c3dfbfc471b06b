// Axes: where their marks go, and what they say.

import { dateAndTime } from "./format.js";

/** @typedef {{ low: number, high: number, marks: [number, string][] }} Axis */

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const TIME_STEPS = [
  ...[1, 5, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[2 * MINUTE, 10 * MINUTE],
  ...[1, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 28, 91, 365].map((count) => count * DAY),
].sort((a, b) => a - b);

/**
 * @param {number} low
 * @param {number} high
 * @param {number} step
 */
function multiples(low, high, step) {
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  const length = Math.min(last - first + 1, 20);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/**
 * Round numbers that take in all of `values`.
 *
 * @param {number[]} values
 * @param {import("./format.js").Quantity} quantity
 * @param {number} steps About how many.
 * @returns {Axis}
 */
export function valueAxis(values, quantity, steps) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const size = Math.max(most, -least);
  if (!(size > 0)) return { low: 0, high: 1, marks: [[0, "0"]] };
  const unit = quantity.unit(size);
  // Marks have three digits, so finer steps would read the same.
  const rough = Math.max(most / steps - least / steps, size / 100) / unit;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = unit * power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const low = Math.floor(least / step) * step;
  const high = Math.max(Math.ceil(most / step) * step, low + step);
  const marks = multiples(low, high, step);
  return { low, high, marks: marks.map((value) => [value, quantity.show(value || 0)]) };
}

/**
 * @param {number} low
 * @param {number} high
 * @param {number} steps At most.
 * @returns {Axis}
 */
export function timeAxis(low, high, steps) {
  const rough = (high - low) / steps;
  const step = TIME_STEPS.find((step) => step >= rough) ?? Math.ceil(rough / DAY) * DAY;
  const label = (/** @type {number} */ time) => {
    const text = dateAndTime(time);
    if (step >= DAY || (step >= HOUR && time % DAY === 0)) return text.slice(0, 10);
    return text.slice(11, step >= MINUTE ? 16 : 19);
  };
  return { low, high, marks: multiples(low, high, step).map((time) => [time, label(time)]) };
}

/**
 * How far along its axis a value lies, from 0 to 100.
 *
 * @param {Axis} axis
 * @param {number} value
 */
export function along({ low, high }, value) {
  return Number(((100 * (value - low)) / (high - low)).toFixed(2)) || 0;
}
