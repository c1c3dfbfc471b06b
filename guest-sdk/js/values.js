// The types of columns, and the JavaScript values that stand for them.

/** @import { TypeName } from "./types.js" */
/** @import { DataType } from "./wit.js" */

import { show } from "./errors.js";

const DAY = 86_400_000;
const LATEST_DATE = 100_000_000 * DAY;

/**
 * @typedef {object} Type
 * @property {DataType} dataType
 * @property {(cell: any) => unknown} load Gives `undefined` for a cell that does not fit.
 * @property {string} [unfit] Why a row with such a cell is refused.
 * @property {(value: any) => unknown} store Gives `undefined` for a value that does not fit.
 * @property {string} needs What `store` takes.
 */

/** @param {unknown} cell */
const same = (cell) => cell;

/** @param {string} type */
const only = (type) => (/** @type {unknown} */ value) =>
  typeof value === type ? value : undefined;

/** @param {unknown} value */
function toLong(value) {
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : undefined;
  return typeof value === "bigint" && BigInt.asIntN(64, value) === value ? value : undefined;
}

/** @param {unknown} value */
const toMillis = (value) => (value instanceof Date && !isNaN(+value) ? +value : undefined);

/** @param {number} millis */
const toDate = (millis) => (Math.abs(millis) <= LATEST_DATE ? new Date(millis) : undefined);

/**
 * Rounds down, also before 1970.
 * @param {bigint} micros
 */
export const microsToMillis = (micros) => Number((micros < 0n ? micros - 999n : micros) / 1000n);

/** @type {Type} */
const text = { dataType: "text", load: same, store: only("string"), needs: "a string" };

/** @type {Record<TypeName, Type>} */
export const TYPES = {
  bool: { dataType: "bool", load: same, store: only("boolean"), needs: "a boolean" },
  int: {
    dataType: "int",
    load: (cell) => (Number.isSafeInteger((cell = Number(cell))) ? cell : undefined),
    unfit: 'is too large for a number; read it as "bigint"',
    store: toLong,
    needs: "a safe integer",
  },
  bigint: { dataType: "int", load: same, store: toLong, needs: "a bigint of 64 bits" },
  float: { dataType: "float", load: Number, store: only("number"), needs: "a number" },
  text,
  binary: {
    dataType: "binary",
    // Its own copy, since a view that is kept in state would keep the whole batch.
    load: (cell) => cell.slice(),
    store: (value) => (value instanceof Uint8Array ? value.slice() : undefined),
    needs: "a Uint8Array",
  },
  timestamp: {
    dataType: "timestamp",
    load: (cell) => toDate(microsToMillis(cell)),
    unfit: 'is too far off for a Date; read it as "micros"',
    store: (value) => (toMillis(value) === undefined ? undefined : BigInt(+value) * 1000n),
    needs: "a valid Date",
  },
  micros: { dataType: "timestamp", load: same, store: toLong, needs: "a bigint of 64 bits" },
  date: {
    dataType: "date",
    load: (cell) => toDate(cell * DAY),
    unfit: "is too far off for a Date",
    store: (value) => (toMillis(value) === undefined ? undefined : Math.floor(+value / DAY)),
    needs: "a valid Date",
  },
  json: { ...text, dataType: "json" },
};

/**
 * The type that holds every value of a column.
 * @param {DataType} dataType
 * @returns {TypeName}
 */
export function exactType(dataType) {
  return dataType === "int" ? "bigint" : dataType === "timestamp" ? "micros" : dataType;
}

/**
 * @param {string} what
 * @param {string} needs
 * @param {unknown} value
 */
export function wrongType(what, needs, value) {
  return new TypeError(`${what}: ${needs} is needed, not ${show(value)}`);
}

/**
 * Checks an event time or a timer, which the host needs in whole microseconds.
 * @param {string} what
 * @param {number} millis
 */
export function checkTime(what, millis) {
  if (Number.isSafeInteger(millis)) return millis;
  throw wrongType(what, "a whole number of milliseconds", millis);
}
