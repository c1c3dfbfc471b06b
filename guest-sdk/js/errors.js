// What a plugin throws on purpose, and how any other exception is reported.

const MOST_PLACES = 6;

/** A message for a person: the plugin does not open, or the pipeline stops. */
export class PluginError extends Error {
  /**
   * @param {string} message
   * @param {{ at?: (string | number)[] }} [options] `at` names a place in the config, so that the
   *   host shows that line of the manifest.
   */
  constructor(message, { at = [] } = {}) {
    super(message);
    this.configPath = at.map(String);
  }
}

/** Thrown by a row function, this sends the row to the dead letters. */
export class Refusal extends Error {}

export const quote = JSON.stringify;

/**
 * The way out of a misspelt name: the nearest known one, or else all of them.
 * @param {string} wrong
 * @param {string[]} known
 */
export function hint(wrong, known) {
  const likeness = known.map((name) => sharedPairs(wrong.toLowerCase(), name.toLowerCase()));
  const best = Math.max(...likeness);
  if (best >= 0.55) return `did you mean ${quote(known[likeness.indexOf(best)])}?`;
  if (known.length === 0) return "there are none";
  return `choose from ${known.map((name) => quote(name)).join(", ")}`;
}

/**
 * Dice's coefficient over pairs of neighbouring letters, from 0 to 1.
 * @param {string} a
 * @param {string} b
 */
function sharedPairs(a, b) {
  const [ours, theirs] = [` ${a} `, ` ${b} `].map(
    (word) => new Set(Array.from(word.slice(1), (_, at) => word.slice(at, at + 2))),
  );
  return (2 * [...ours].filter((pair) => theirs.has(pair)).length) / (ours.size + theirs.size);
}

/**
 * Says what was thrown, and where in the author's files.
 * @param {any} error
 * @param {Record<string, string>} places The source place of each line of the bundle that has one.
 */
export function explain(error, places) {
  // Not `instanceof`, which the errors of the generated bindings would fail.
  if (typeof error?.stack !== "string") return `threw ${show(error)}; throw an Error to see its place`;
  const lines = [...error.stack.matchAll(/bundle\.js:(\d+)/g)];
  const [place, ...callers] = lines.flatMap(([, line]) => places[line] ?? []).slice(0, MOST_PLACES);
  return [
    `threw ${error.name}`,
    place ? ` at ${place}` : "",
    error.message ? `: ${error.message}` : "",
    callers.length > 0 ? ` (called from ${callers.join(", ")})` : "",
  ].join("");
}

/**
 * A value in a message.
 * @param {unknown} value
 */
export function show(value) {
  if (typeof value === "string") return quote(value.slice(0, 80));
  if (typeof value === "bigint") return `${value}n`;
  if (value instanceof Date) return value.toJSON() ?? "an invalid Date";
  if (Object(value) !== value) return String(value);
  return `an instance of ${Object(value).constructor?.name ?? "Object"}`;
}

/**
 * Rows that a callback gave later, or through its result, would be lost.
 * @param {string} name
 * @param {unknown} result
 */
export function expectSynchronous(name, result) {
  if (result instanceof Promise || typeof Object(result).next === "function") {
    throw new PluginError(
      `\`${name}\` cannot be async or a generator; no capability needs \`await\``,
    );
  }
}
