// Columns as they cross the boundary, to arrays of cells and back.

/** @import * as wit from "./wit.js" */

export const encoder = new TextEncoder();
/** By default it would drop a byte order mark, which is data here. */
export const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

/**
 * @param {Uint8Array} bitmap
 * @param {number} row
 */
export const bit = (bitmap, row) => ((bitmap[row >> 3] >> (row & 7)) & 1) === 1;

/** @param {unknown[]} bits */
export function packBits(bits) {
  const bitmap = new Uint8Array((bits.length + 7) >> 3);
  for (let row = 0; row < bits.length; row++) if (bits[row]) bitmap[row >> 3] |= 1 << (row & 7);
  return bitmap;
}

/**
 * @template T
 * @param {number} length
 * @param {(index: number) => T} make
 */
export function fill(length, make) {
  /** @type {T[]} */
  const all = new Array(length);
  for (let index = 0; index < length; index++) all[index] = make(index);
  return all;
}

/** @param {wit.Slices} slices */
export function unpackSlices({ offsets, bytes }) {
  return fill(offsets.length - 1, (row) => bytes.subarray(offsets[row], offsets[row + 1]));
}

/** @param {wit.Slices} slices */
function unpackTexts(slices) {
  const { offsets, bytes } = slices;
  const whole = decoder.decode(bytes);
  // In ASCII, offsets count characters too, which saves a call for each row.
  if (whole.length !== bytes.length) return unpackSlices(slices).map((it) => decoder.decode(it));
  return fill(offsets.length - 1, (row) => whole.slice(offsets[row], offsets[row + 1]));
}

/** @param {{ length: number }[]} pieces */
function offsetsOf(pieces) {
  const offsets = new Int32Array(pieces.length + 1);
  for (let row = 0; row < pieces.length; row++)
    offsets[row + 1] = offsets[row] + pieces[row].length;
  return offsets;
}

/** @param {Uint8Array[]} pieces */
export function packSlices(pieces) {
  const offsets = offsetsOf(pieces);
  const bytes = new Uint8Array(offsets[pieces.length]);
  pieces.forEach((piece, row) => bytes.set(piece, offsets[row]));
  return { offsets, bytes };
}

/** @param {string[]} texts */
function packTexts(texts) {
  const whole = texts.join("");
  const bytes = encoder.encode(whole);
  if (bytes.length === whole.length) return { offsets: offsetsOf(texts), bytes };
  return packSlices(texts.map((text) => encoder.encode(text)));
}

/**
 * The cells of a column, as a type's `load` takes them.
 * @param {wit.Column} column
 * @param {wit.DataType} dataType
 * @param {number} rows
 * @returns {ArrayLike<any>}
 */
export function unpack({ values, validity }, dataType, rows) {
  /** @type {ArrayLike<unknown>} */
  let cells;
  if (values.tag === "nulls" || values.tag === "forwarded") return fill(rows, () => null);
  if (values.tag === "bits") cells = fill(rows, (row) => bit(values.val, row));
  else if (values.tag !== "slices") cells = values.val;
  else cells = dataType === "binary" ? unpackSlices(values.val) : unpackTexts(values.val);
  return validity ? fill(rows, (row) => (bit(validity, row) ? cells[row] : null)) : cells;
}

/**
 * A column of cells that a type's `store` gave.
 * @param {any[]} cells
 * @param {wit.DataType} dataType
 * @returns {wit.Column}
 */
export function pack(cells, dataType) {
  const validity = cells.includes(null) ? packBits(cells.map((cell) => cell !== null)) : undefined;
  /** @param {unknown} filler */
  const filled = (filler) => (validity ? cells.map((cell) => cell ?? filler) : cells);
  switch (dataType) {
    case "bool":
      return { values: { tag: "bits", val: packBits(cells) }, validity };
    case "int":
    case "timestamp":
      return { values: { tag: "longs", val: new BigInt64Array(filled(0n)) }, validity };
    case "float":
      return { values: { tag: "doubles", val: new Float64Array(filled(0)) }, validity };
    case "date":
      return { values: { tag: "days", val: new Int32Array(filled(0)) }, validity };
    case "binary":
      return { values: { tag: "slices", val: packSlices(filled(new Uint8Array())) }, validity };
    default:
      return { values: { tag: "slices", val: packTexts(filled("")) }, validity };
  }
}
