// The generated bindings run under a global object of their own. Their arrays would fail a plugin's
// `instanceof`, and state would not take them, so all that comes from the host is copied first.

/** @type {Record<string, new (source: any) => unknown>} */
const TYPED_ARRAYS = { Uint8Array, Int32Array, Uint32Array, BigInt64Array, Float64Array };

/**
 * @template T
 * @param {T} value
 * @returns {T}
 */
export function adopt(value) {
  if (typeof value !== "object" || value === null) return value;
  const TypedArray = TYPED_ARRAYS[value.constructor.name];
  if (TypedArray) return /** @type {T} */ (new TypedArray(value));
  if (Array.isArray(value)) return /** @type {T} */ (Array.from(value, adopt));
  const entries = Object.entries(value).map(([name, each]) => [name, adopt(each)]);
  return Object.fromEntries(entries);
}
