// Plugins that keep nothing from one batch to the next.

/** @import { Row } from "./batch.js" */
/** @import { Plugin } from "./component.js" */
/** @import { Opened } from "./setup.js" */
/** @import { Stored } from "./shape.js" */
/** @import { Columns, Config, ConfigSpec, Given } from "./types.js" */
/** @import * as wit from "./wit.js" */

import { Batch, Refusals, indexOf } from "./batch.js";
import { expectSynchronous } from "./errors.js";
import { Setup } from "./setup.js";
import { Shape } from "./shape.js";

/** What a transform has declared, and what it has given for this batch. */
class Results {
  shape = new Shape({});
  refusals = new Refusals();
  /** @type {(Stored & { parent: number })[]} */
  rows = [];
  /**
   * Where each column of the output comes from: the plugin's rows, or the input.
   * @type {{ index: number, isKept: boolean }[]}
   */
  layout = [];

  take() {
    const rows = this.rows.splice(0).filter((row) => !this.refusals.reasons.has(row.parent));
    rows.sort((a, b) => a.parent - b.parent);
    const own = this.shape.batch(rows);
    const columns = this.layout.map(({ index, isKept }) =>
      isKept ? { values: { tag: "forwarded", val: index } } : own.columns[index],
    );
    const parents = new Uint32Array(rows.map((row) => row.parent));
    return { batch: { ...own, columns }, parents, refusals: this.refusals.take() };
  }
}

/**
 * Takes a transform's rows, in any order. An input row that is given nothing is filtered.
 * @template T
 */
export class Output {
  #results;

  /** @param {Results} results */
  constructor(results) {
    this.#results = results;
  }

  /**
   * Adds a row that comes from `parent`.
   * @param {Row<unknown>} parent
   * @param {T} row
   */
  emit(parent, row) {
    this.#add(parent, row, false);
  }

  /**
   * Adds a row that deletes its key. The output must have a change key.
   * @param {Row<unknown>} parent
   * @param {Partial<T>} row
   */
  delete(parent, row) {
    this.#add(parent, row, true);
  }

  /**
   * Sends a row to the dead letters, and takes back what was emitted for it.
   * @param {Row<unknown>} row
   * @param {string} reason
   */
  refuse(row, reason) {
    this.#results.refusals.add(indexOf(row), reason);
  }

  /**
   * @param {Row<unknown>} parent
   * @param {unknown} row
   * @param {boolean} isDelete
   */
  #add(parent, row, isDelete) {
    const { rows, shape } = this.#results;
    rows.push({ parent: indexOf(parent), cells: shape.store(row, isDelete), isDelete });
  }
}

export class TransformSetup extends Setup {
  #opened;
  #results;

  /**
   * @param {wit.Setup} given
   * @param {Opened} opened
   * @param {Results} results
   */
  constructor(given, opened, results) {
    super(given, opened);
    this.#opened = opened;
    this.#results = results;
  }

  /**
   * Declares the output.
   * @template {Columns} const C
   * @param {C} columns
   * @param {{ changeKey?: string[], keep?: boolean }} [options] With a change key, rows are upserts
   *   and deletes. With `keep`, they begin with the input's columns, which the host carries over;
   *   one of `columns` replaces one of the same name.
   * @returns {Output<Given<C>>}
   */
  output(columns, { changeKey, keep = false } = {}) {
    const shape = new Shape(columns);
    const own = shape.schema(changeKey);
    const kept = keep ? this.input().schema.fields : [];
    const all = [
      ...kept.map((field, index) => ({ field, index, isKept: true })),
      ...own.fields.map((field, index) => ({ field, index, isKept: false })),
    ];
    const layout = [...new Map(all.map((it) => [it.field.name, it])).values()];
    const forwards = layout.filter((it) => it.isKept).map((it) => it.index);
    this.#opened.output = { ...own, fields: layout.map((it) => it.field) };
    this.#opened.forwards.fill(forwards);
    Object.assign(this.#results, { shape, layout });
    return new Output(this.#results);
  }
}

/**
 * A plugin that turns each batch into another. The host cuts batches wherever it likes and runs
 * several instances, so a row's result must depend on that row alone.
 * @template {ConfigSpec} [const S={}]
 * @param {object} definition
 * @param {S} [definition.config]
 * @param {(setup: TransformSetup, config: Config<S>) => { process(batch: Batch): void }} definition.open
 *   Declares what the plugin reads and gives.
 * @returns {Plugin}
 */
export function defineTransform({ config, open }) {
  return {
    kind: "transform",
    config: config ?? {},
    stateVersion: 0,
    open(given, opened, config) {
      const results = new Results();
      const plugin = open(new TransformSetup(given, opened, results), config);
      expectSynchronous("open", plugin);
      return {
        /** @param {wit.Input} input */
        process(input) {
          expectSynchronous("process", plugin.process(new Batch(input, results.refusals)));
          return results.take();
        },
      };
    },
  };
}
