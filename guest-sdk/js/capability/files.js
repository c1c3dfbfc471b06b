// Reads files in the folders of the stage's `allow.files`. A path is an alias, a slash, and a path
// inside that folder: `geo/zones.csv`.

import { packSlices } from "../columns.js";
import { PluginError } from "../errors.js";
import { adopt } from "../realm.js";
import { host, payloadOf } from "./host.js";

const PIECE_BYTES = 4 << 20;

/** There is no such file or folder. */
export class NotFound extends PluginError {}

/**
 * The whole of a file.
 * @param {string} path
 * @returns {Uint8Array}
 */
export function read(path) {
  const pieces = [];
  for (let offset = 0; ;) {
    const piece = lift(() => host().files.read(path, BigInt(offset), PIECE_BYTES));
    if (piece.length === 0) return packSlices(pieces).bytes;
    pieces.push(piece);
    offset += piece.length;
  }
}

/**
 * The whole of a file of UTF-8.
 * @param {string} path
 */
export function readText(path) {
  return new TextDecoder().decode(read(path));
}

/**
 * The names in a folder, sorted.
 * @param {string} path
 */
export function list(path) {
  return lift(() => host().files.list(path));
}

/**
 * @template T
 * @param {() => T} call
 */
function lift(call) {
  try {
    return adopt(call());
  } catch (error) {
    const { tag, val } = payloadOf(error);
    throw tag === "not-found" ? new NotFound(val) : new PluginError(val);
  }
}
