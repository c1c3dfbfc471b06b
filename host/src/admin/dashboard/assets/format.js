// Numbers and times as people read them. Every time is in UTC, as in the logs and the tables.

/** Stands for a figure that is not known. */
export const UNKNOWN = "–";

const WHOLE = new Intl.NumberFormat("en");
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

/** @type {[number, string][]} */
const TIME_UNITS = [
  [31_557_600_000, "y"],
  [86_400_000, "d"],
  [3_600_000, "h"],
  [60_000, "min"],
  [1000, "s"],
  [1, "ms"],
];

/** @type {[number, string][]} */
const BYTE_UNITS = [
  [2 ** 30, "GiB"],
  [2 ** 20, "MiB"],
  [2 ** 10, "KiB"],
  [1, "B"],
];

/**
 * How to write one kind of quantity, and the unit in which its round numbers are counted.
 *
 * @typedef {{ show: (value: number) => string, unit: (value: number) => number }} Quantity
 */

/**
 * @param {[number, string][]} units From the largest down.
 * @returns {Quantity}
 */
function inUnits(units) {
  const fitting = (/** @type {number} */ value) =>
    units.find(([size]) => Math.abs(value) >= size) ?? units[units.length - 1];
  return {
    unit: (value) => fitting(value)[0],
    show(value) {
      const [size, name] = fitting(value);
      const scaled = value / size;
      return value === 0 ? "0" : `${Number(scaled.toFixed(Math.abs(scaled) < 100 ? 1 : 0))} ${name}`;
    },
  };
}

export const MILLISECONDS = inUnits(TIME_UNITS);
export const BYTES = inUnits(BYTE_UNITS);

/** @type {Quantity} */
export const NUMBER = { show: (value) => SHORT.format(value), unit: () => 1 };

/** @param {number | null} value */
export function count(value) {
  return value === null ? UNKNOWN : WHOLE.format(value);
}

/**
 * @param {number} value
 * @param {string} noun
 */
export function counted(value, noun) {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** @param {number | null} value */
export function perSecond(value) {
  if (value === null) return UNKNOWN;
  return `${SHORT.format(Number(value.toFixed(value < 10 ? 1 : 0)))}/s`;
}

/** @param {number} share */
export function percent(share) {
  return `${(share * 100).toFixed(share > 0 && share < 0.1 ? 1 : 0)}%`;
}

/**
 * `2026-03-01 14:05:09`.
 *
 * @param {number} milliseconds
 */
export function dateAndTime(milliseconds) {
  const date = new Date(milliseconds);
  return Number.isNaN(date.getTime()) ? UNKNOWN : date.toISOString().slice(0, 19).replace("T", " ");
}

/** @param {number} milliseconds */
export function timeOfDay(milliseconds) {
  return dateAndTime(milliseconds).slice(-8);
}
