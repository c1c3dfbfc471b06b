// A batch on its way in, as rows.

/** @import { Shape } from "./shape.js" */
/** @import * as wit from "./wit.js" */

import { bit, fill, unpack } from "./columns.js";
import { quote } from "./errors.js";
import { wrongType } from "./values.js";

/**
 * One row of the batch that is being processed.
 * @template T
 * @typedef {object} Row
 * @property {T} values The columns that the plugin reads.
 * @property {boolean} isDelete Whether it deletes its key. Only changes do.
 * @property {number} index Its place in the batch.
 */

/**
 * What `read` gives: some columns of some inputs, as rows of the type `T`.
 * @template T
 * @typedef {{ shape: Shape, indices: number[], ports: number[], row?: T }} Reader
 */

/**
 * A wrong argument would otherwise be taken for the first row.
 * @param {Row<unknown>} row
 */
export function indexOf(row) {
  if (typeof row?.index === "number" && "isDelete" in row) return row.index;
  throw wrongType("the first argument", "a row of `batch.rows`", row);
}

/** The rows of one batch that were turned down, each with its first reason. */
export class Refusals {
  /** @type {Map<number, string>} */
  reasons = new Map();

  /**
   * @param {number} row
   * @param {string} reason
   */
  add(row, reason) {
    if (!this.reasons.has(row)) this.reasons.set(row, String(reason));
  }

  take() {
    const all = Array.from(this.reasons, ([row, reason]) => ({ row, reason }));
    this.reasons.clear();
    return all.sort((a, b) => a.row - b.row);
  }
}

export class Batch {
  #batch;
  #refusals;

  /**
   * @param {wit.Input} input
   * @param {Refusals} refusals
   */
  constructor({ port, batch }, refusals) {
    /** Which of the stage's inputs it comes from. */
    this.port = port;
    this.#batch = batch;
    this.#refusals = refusals;
  }

  /**
   * Its rows, or none if `reader` is for another input. A row that does not fit the reader's
   * columns is refused and left out.
   * @template T
   * @param {Reader<T>} reader
   * @returns {Row<T>[]}
   */
  rows({ shape, indices, ports }) {
    if (!ports.includes(this.port)) return [];
    const { rows, columns, deletes } = this.#batch;
    const all = fill(rows, (index) => {
      const isDelete = deletes !== undefined && bit(deletes, index);
      return { values: /** @type {any} */ ({}), isDelete, index };
    });
    shape.fields.forEach(({ name, dataType, optional, load, unfit }, at) => {
      const cells = unpack(columns[indices[at]], dataType, rows);
      for (let row = 0; row < rows; row++) {
        const value = cells[row] === null ? null : load(cells[row]);
        if (value === undefined || (value === null && !optional)) {
          this.#refusals.add(row, `column ${quote(name)} ${value === null ? "is null" : unfit}`);
        }
        all[row].values[name] = value;
      }
    });
    const refused = this.#refusals.reasons;
    return refused.size === 0 ? all : all.filter((row) => !refused.has(row.index));
  }
}
