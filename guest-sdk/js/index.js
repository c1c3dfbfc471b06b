// Write Weir plugins in JavaScript. A plugin's default export comes from `defineRows`, for a
// function of one row; `defineTransform`, for a batch at a time; or `defineKeyed`, for state by key.

export { PluginError, Refusal } from "./errors.js";
export { defineKeyed } from "./keyed/driver.js";
export { defineRows } from "./row-function.js";
export { defineTransform } from "./transform.js";
export * as files from "./capability/files.js";
export * as http from "./capability/http.js";
export * as log from "./capability/log.js";
export * as metrics from "./capability/metrics.js";

/** @typedef {import("./types.js").Columns} Columns */
/** @typedef {import("./keyed/batch.js").Key} Key */
/** @typedef {import("./keyed/batch.js").Origin} Origin */
/** @typedef {import("./keyed/driver.js").KeyedSetup} KeyedSetup */
/** @typedef {import("./transform.js").TransformSetup} TransformSetup */
/** @template V @typedef {import("./keyed/state.js").Entry<V>} Entry */
/** @template V @typedef {import("./keyed/state.js").State<V>} State */
/** @template T @typedef {import("./batch.js").Row<T>} Row */
/** @template T @typedef {import("./keyed/batch.js").KeyedRow<T>} KeyedRow */
