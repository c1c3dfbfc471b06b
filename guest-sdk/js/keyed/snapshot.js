// State to pages of entries, and back. An entry is its timer and its value, as JSON.

/** @import * as wit from "../wit.js" */
/** @import { Store } from "./store.js" */

import { pack, packSlices, unpack, unpackSlices } from "../columns.js";
import { PluginError } from "../errors.js";
import { Key, bytesOf } from "./batch.js";
import { decode, encode } from "./codec.js";

const PAGE_ENTRIES = 4096;
const PAGE_BYTES = 1 << 20;

/**
 * A page of what changed. Removals come first, as an entry may have been made again.
 * @param {Store} store
 */
export function takePage({ removed, changed }) {
  const [keys, slots, values] = /** @type {[Uint8Array[], bigint[], unknown[]]} */ ([[], [], []]);
  for (let bytes = 0; keys.length < PAGE_ENTRIES && bytes < PAGE_BYTES;) {
    const isRemoval = removed.length > 0;
    const held = removed.pop() ?? changed.pop();
    if (!held) break;
    let value = null;
    if (!isRemoval) {
      held.isListed = false;
      if (!held.isLive) continue;
      held.isStored = true;
      value = JSON.stringify([held.timer?.time ?? null, encode(held.value)]);
    }
    keys.push(bytesOf(held.key));
    slots.push(BigInt(held.slot));
    values.push(value);
    bytes += held.key.id.length + (value?.length ?? 0);
  }
  return {
    entries: {
      keys: packSlices(keys),
      slots: new BigInt64Array(slots),
      values: pack(values, "text"),
    },
    more: removed.length + changed.length > 0,
  };
}

/**
 * @param {Store} store
 * @param {wit.Entries} entries
 * @param {string[]} keyNames
 */
export function restore(store, { keys, slots, values }, keyNames) {
  const texts = unpack(values, "text", slots.length);
  unpackSlices(keys).forEach((key, row) => {
    const [timer, value] = parse(texts[row]);
    const held = store.insert(new Key(key, keyNames), Number(slots[row]), value);
    held.isStored = true;
    if (timer !== null) store.schedule(held, timer);
  });
}

/** @param {string} text */
function parse(text) {
  try {
    const [timer, value] = JSON.parse(text);
    return [timer, decode(value)];
  } catch {
    throw new PluginError("stored state does not fit this plugin; run the version that stored it");
  }
}
