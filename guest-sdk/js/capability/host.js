// The host's functions. They are handed in, not imported, so that Node.js can import a plugin too.

/** @import { Imports } from "../wit.js" */

/** @type {Imports | undefined} */
let imports;

/** @param {Imports} given */
export function connect(given) {
  imports = given;
}

export function host() {
  if (imports) return imports;
  throw new Error("capabilities work only in the sandbox, from `open` on");
}

/**
 * What the host answered to a call that threw. Any other exception is thrown again.
 * @param {any} error
 */
export function payloadOf(error) {
  if (error?.payload === undefined) throw error;
  return error.payload;
}
