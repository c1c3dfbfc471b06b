// Values of state as JSON. Plain JSON would turn a Date into a string and NaN into null, and nothing
// would show it until a restart. So an array begins with the name of what it stands for.
//
// This format is stored: add to it, and change nothing.

import { PluginError, show } from "../errors.js";

/**
 * @param {any} value
 * @returns {unknown}
 */
export function encode(value) {
  switch (typeof value) {
    case "string":
    case "boolean":
      return value;
    case "number":
      if (Object.is(value, -0)) return ["number", "-0"];
      return Number.isFinite(value) ? value : ["number", String(value)];
    case "bigint":
      return ["bigint", String(value)];
    case "undefined":
      return ["undefined"];
  }
  switch (value === null ? null : Object.getPrototypeOf(value)) {
    case null:
      return value && ["dictionary", mapValues(value, encode)];
    case Object.prototype:
      return mapValues(value, encode);
    case Array.prototype:
      return ["Array", Array.from(value, encode)];
    case Set.prototype:
      return ["Set", Array.from(value, encode)];
    case Map.prototype:
      return ["Map", Array.from(value, encode)];
    case Date.prototype:
      return ["Date", encode(value.getTime())];
    case Uint8Array.prototype:
      return ["Uint8Array", Array.from(value)];
  }
  throw new PluginError(
    `state cannot hold ${show(value)}; use primitives, plain objects, Array, Set, Map, Date or Uint8Array`,
  );
}

/** @type {Record<string, (content: any) => unknown>} */
const DECODERS = {
  number: Number,
  bigint: BigInt,
  undefined: () => undefined,
  dictionary: (content) => Object.setPrototypeOf(decode(content), null),
  Array: (content) => content.map(decode),
  Set: (content) => new Set(content.map(decode)),
  Map: (content) => new Map(content.map(decode)),
  Date: (content) => new Date(decode(content)),
  Uint8Array: (content) => new Uint8Array(content),
};

/**
 * @param {any} json
 * @returns {any}
 */
export function decode(json) {
  if (Array.isArray(json)) return DECODERS[json[0]](json[1]);
  return typeof json === "object" && json !== null ? mapValues(json, decode) : json;
}

/**
 * @param {object} object
 * @param {(value: unknown) => unknown} change
 */
function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));
}
