// A keyed plugin's output, cut into pages.

/** @import { Row } from "../batch.js" */
/** @import { Stored } from "../shape.js" */
/** @import { Origin } from "./batch.js" */

import { Refusals, indexOf } from "../batch.js";
import { Shape } from "../shape.js";
import { checkTime } from "../values.js";

const PAGE_ROWS = 4096;
const PAGE_BYTES = 4 << 20;
const NO_ORIGIN = { source: 0, partition: 0, sequence: 0, ordinal: 0 };

/** @typedef {Stored & { time: number, origin: Origin }} Emitted */

/** What was emitted and has not yet left. */
export class Pages {
  shape = new Shape({});
  refusals = new Refusals();
  unmatched = 0;
  /** @type {Emitted[][]} */
  full = [];
  /** @type {Emitted[]} */
  #page = [];
  #bytes = 0;

  /**
   * @param {number} time
   * @param {unknown} row
   * @param {Origin} origin
   * @param {boolean} isDelete
   */
  add(time, row, origin, isDelete) {
    checkTime("the row's time", time);
    const cells = this.shape.store(row, isDelete);
    this.#page.push({ cells, isDelete, time, origin });
    for (const cell of /** @type {any[]} */ (cells)) this.#bytes += cell?.length ?? 8;
    if (this.#page.length >= PAGE_ROWS || this.#bytes >= PAGE_BYTES) this.full.push(this.#turn());
  }

  /**
   * Takes the oldest page.
   * @param {bigint} watermark
   * @param {boolean} isUnfinished The plugin has more to emit.
   */
  take(watermark, isUnfinished) {
    const page = this.full.shift() ?? this.#turn();
    const { unmatched } = this;
    this.unmatched = 0;
    return {
      batch: this.shape.batch(page),
      times: new BigInt64Array(page.map((row) => BigInt(row.time) * 1000n)),
      origins: {
        sources: new Uint32Array(page.map((row) => row.origin.source)),
        partitions: new Uint32Array(page.map((row) => row.origin.partition)),
        sequences: new BigInt64Array(page.map((row) => BigInt(row.origin.sequence))),
        ordinals: new Uint32Array(page.map((row) => row.origin.ordinal)),
      },
      refusals: this.refusals.take(),
      unmatched: BigInt(unmatched),
      watermark,
      more: isUnfinished || this.full.length + this.#page.length > 0,
    };
  }

  #turn() {
    this.#bytes = 0;
    return this.#page.splice(0);
  }
}

/**
 * Takes the rows that a keyed plugin emits.
 * @template T
 */
export class Emitter {
  #pages;

  /** @param {Pages} pages */
  constructor(pages) {
    this.#pages = pages;
  }

  /**
   * Emits a row.
   * @param {number} time In milliseconds. It must not be behind the watermark last passed on.
   * @param {T} row
   * @param {Origin} [origin]
   */
  emit(time, row, origin = NO_ORIGIN) {
    this.#pages.add(time, row, origin, false);
  }

  /**
   * Emits a row that deletes its key. The output must have a change key.
   * @param {number} time
   * @param {Partial<T>} row
   * @param {Origin} [origin]
   */
  delete(time, row, origin = NO_ORIGIN) {
    this.#pages.add(time, row, origin, true);
  }

  /**
   * Sends a row of the batch that is being processed to the dead letters.
   * @param {Row<unknown>} row
   * @param {string} reason
   */
  refuse(row, reason) {
    this.#pages.refusals.add(indexOf(row), reason);
  }

  /**
   * Counts input rows that were given up with no output.
   * @param {number} rows
   */
  countUnmatched(rows) {
    this.#pages.unmatched += rows;
  }
}
