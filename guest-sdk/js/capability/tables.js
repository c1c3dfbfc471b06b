// Writes the Delta tables of the stage's `allow.tables`.

/** @import { Shape } from "../shape.js" */

import { PluginError } from "../errors.js";
import { host, payloadOf } from "./host.js";

/**
 * A table from `setup.table`. Its rows commit with the epoch, exactly once.
 * @template T
 */
export class Table {
  #alias;
  #shape;

  /**
   * @param {string} alias
   * @param {Shape} shape
   */
  constructor(alias, shape) {
    this.#alias = alias;
    this.#shape = shape;
  }

  /**
   * Appends rows, or upserts them if the table has a change key.
   * @param {T[]} rows
   */
  write(rows) {
    this.#send(rows, false);
  }

  /**
   * Deletes the keys of these rows. The table must have a change key.
   * @param {Partial<T>[]} rows
   */
  delete(rows) {
    this.#send(rows, true);
  }

  /**
   * @param {unknown[]} rows
   * @param {boolean} isDelete
   */
  #send(rows, isDelete) {
    const stored = rows.map((row) => ({ cells: this.#shape.store(row, isDelete), isDelete }));
    try {
      host().tables.write(this.#alias, this.#shape.batch(stored));
    } catch (error) {
      throw new PluginError(payloadOf(error));
    }
  }
}
