// A batch whose rows have keys, times and origins.

/** @import { Reader, Refusals, Row } from "../batch.js" */
/** @import * as wit from "../wit.js" */

import { Batch } from "../batch.js";
import { decoder, unpackSlices } from "../columns.js";
import { TYPES, microsToMillis } from "../values.js";

/**
 * Where a row came from. It is the same in every run, so it can break ties in time.
 * @typedef {{ source: number, partition: number, sequence: number, ordinal: number }} Origin
 */

/**
 * `time` is the event time in milliseconds, or 0 if the input has none.
 * @template T
 * @typedef {Row<T> & { key: Key, time: number, origin: Origin }} KeyedRow
 */

/** The most arguments that are spread into one call. */
const PIECE_BYTES = 8192;

/** @typedef {(view: DataView, at: number) => [value: unknown, end: number]} ReadValue */

/** @type {(view: DataView, at: number) => [Uint8Array, number]} */
function readBytes(view, at) {
  const end = at + 4 + view.getUint32(at, true);
  return [new Uint8Array(view.buffer.slice(at + 4, end)), end];
}

/** @type {ReadValue} */
function readText(view, at) {
  const [bytes, end] = readBytes(view, at);
  return [decoder.decode(bytes), end];
}

/** @type {ReadValue} */
const readLong = (view, at) => [view.getBigInt64(at, true), at + 8];

/**
 * By a value's tag, as `wit/keyed.wit` has them.
 * @type {ReadValue[]}
 */
const READERS = [
  (_, at) => [null, at],
  (view, at) => [view.getUint8(at) !== 0, at + 1],
  readLong,
  (view, at) => [view.getFloat64(at, true), at + 8],
  readText,
  readBytes,
  readLong,
  (view, at) => [TYPES.date.load(view.getInt32(at, true)), at + 4],
  readText,
];

/** The values of the stage's key columns. */
export class Key {
  #names;

  /**
   * @param {Uint8Array} bytes
   * @param {string[]} names
   */
  constructor(bytes, names) {
    /** The same for equal keys, so that it can key a `Map`. It has a character for each byte. */
    this.id = "";
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
      const piece = bytes.length > PIECE_BYTES ? bytes.subarray(at, at + PIECE_BYTES) : bytes;
      this.id += Reflect.apply(String.fromCharCode, null, piece);
    }
    this.#names = names;
  }

  /**
   * The value of each key column, by its name, in the types of `setup.key`.
   * @returns {Record<string, any>}
   */
  get values() {
    const view = new DataView(bytesOf(this).buffer);
    let at = 0;
    const pairs = this.#names.map((name) => {
      const [value, end] = READERS[view.getUint8(at)](view, at + 1);
      at = end;
      return [name, value];
    });
    return Object.fromEntries(pairs);
  }
}

/** @param {Key} key */
export function bytesOf({ id }) {
  const bytes = new Uint8Array(id.length);
  for (let at = 0; at < id.length; at++) bytes[at] = id.charCodeAt(at);
  return bytes;
}

export class KeyedBatch extends Batch {
  #input;
  #keyNames;

  /**
   * @param {wit.KeyedInput} input
   * @param {Refusals} refusals
   * @param {string[]} keyNames
   */
  constructor(input, refusals, keyNames) {
    super(input, refusals);
    this.#input = input;
    this.#keyNames = keyNames;
  }

  /**
   * @template T
   * @param {Reader<T>} reader
   * @returns {KeyedRow<T>[]}
   */
  rows(reader) {
    const { keys, times, origins } = this.#input;
    const pieces = unpackSlices(keys);
    return super.rows(reader).map(({ values, isDelete, index }) => ({
      values,
      isDelete,
      index,
      key: new Key(pieces[index], this.#keyNames),
      time: microsToMillis(times[index]),
      origin: {
        source: origins.sources[index],
        partition: origins.partitions[index],
        sequence: Number(origins.sequences[index]),
        ordinal: origins.ordinals[index],
      },
    }));
  }
}
