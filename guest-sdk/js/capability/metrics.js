// The plugin's own metrics. A name is lower-case letters, digits and `_`.

import { wrongType } from "../values.js";
import { host } from "./host.js";

/**
 * Adds to a counter. Each call leaves the sandbox, so count by the batch.
 * @param {string} name
 * @param {number} [amount]
 */
export function count(name, amount = 1) {
  if (!Number.isSafeInteger(amount) || amount < 0) {
    throw wrongType("the amount", "a whole number of 0 or more", amount);
  }
  host().metrics.count(name, BigInt(amount));
}

/**
 * Sets a gauge.
 * @param {string} name
 * @param {number} value
 */
export function gauge(name, value) {
  host().metrics.gauge(name, value);
}
