// A transform that is a function of one row.

/** @import { Columns, Config, ConfigSpec, Given, Read } from "./types.js" */

import { Refusal, expectSynchronous } from "./errors.js";
import { defineTransform } from "./transform.js";

/**
 * A plugin that maps, filters or splits rows.
 * @template {Columns} const In
 * @template {Columns} const Out
 * @template {ConfigSpec} [const S={}]
 * @param {object} definition
 * @param {S} [definition.config]
 * @param {In} definition.input
 * @param {Out} definition.output
 * @param {boolean} [definition.keep] The output begins with all of the input's columns.
 * @param {(row: Read<In>, config: Config<S>) => Given<Out> | Given<Out>[] | null} definition.map
 *   Returns a row, `null` to filter, or an array to split. Throws a `Refusal` to send its row to
 *   the dead letters.
 */
export function defineRows({ config, input, output, keep, map }) {
  // When a result turns out wrong, `map` has returned, and the stack no longer names it.
  const { stack } = new Error();
  return defineTransform({
    config,
    open(setup, config) {
      const reader = setup.input().read(input);
      const out = setup.output(output, { keep });
      return {
        process(batch) {
          for (const row of batch.rows(reader)) {
            let result;
            try {
              result = map(row.values, config);
            } catch (error) {
              if (!(error instanceof Refusal)) throw error;
              out.refuse(row, error.message);
              continue;
            }
            expectSynchronous("map", result);
            try {
              if (Array.isArray(result)) result.forEach((each) => out.emit(row, each));
              else if (result !== null) out.emit(row, result);
            } catch (cause) {
              const { message } = /** @type {Error} */ (cause);
              throw Object.assign(new TypeError(`in what \`map\` gave, ${message}`), { stack });
            }
          }
        },
      };
    },
  });
}
