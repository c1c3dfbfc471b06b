// A stage's `config`, checked against the settings that a plugin declares.

/** @import { ConfigSpec, SettingName } from "./types.js" */

import { PluginError, hint, quote } from "./errors.js";

const DURATION = /^([0-9]+) ?(ms|s|m|h|d)$/;
/** @type {Record<string, number>} */
const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const LONGEST_DAYS = 36_500;

/**
 * Each type in JSON Schema and in a message, and its check.
 * @type {Record<SettingName, [object, string, (value: unknown) => boolean]>}
 */
const KINDS = {
  bool: [{ type: "boolean" }, "true or false", (value) => typeof value === "boolean"],
  int: [{ type: "integer" }, "a whole number", Number.isSafeInteger],
  float: [{ type: "number" }, "a number", (value) => typeof value === "number"],
  text: [{ type: "string" }, "text", (value) => typeof value === "string"],
  duration: [{ type: "string", pattern: DURATION.source }, "a duration", () => true],
  list: [{ type: "array" }, "a list", Array.isArray],
  table: [{ type: "object" }, "a table", (value) => value?.constructor === Object],
};

/** @param {ConfigSpec} spec */
function settings(spec) {
  return Object.entries(spec).map(([name, given]) => {
    const text = typeof given === "string" ? given : given.type;
    const type = /** @type {SettingName} */ (String(text).replace(/\?$/, ""));
    if (!Object.hasOwn(KINDS, type)) {
      const wayOut = hint(type, Object.keys(KINDS));
      throw new PluginError(`config key ${quote(name)}: no type ${quote(text)}; ${wayOut}`);
    }
    const fallback = typeof given === "string" ? undefined : given.default;
    return { name, type, fallback, required: type === text && fallback === undefined };
  });
}

/**
 * @param {ConfigSpec} spec
 * @param {string} json
 * @returns {any}
 */
export function parseConfig(spec, json) {
  const given = new Map(Object.entries(JSON.parse(json)));
  for (const name of given.keys()) {
    if (!Object.hasOwn(spec, name)) {
      const message = `unknown config key ${quote(name)}; ${hint(name, Object.keys(spec))}`;
      throw new PluginError(message, { at: [name] });
    }
  }
  const values = settings(spec).map(({ name, type, fallback, required }) => {
    const value = given.get(name) ?? fallback ?? null;
    if (value === null && required) throw new PluginError(`the config needs ${quote(name)}`);
    if (value === null) return [name, null];
    const [, needs, fits] = KINDS[type];
    if (!fits(value)) {
      throw new PluginError(`${needs} is needed, not ${quote(value)}`, { at: [name] });
    }
    return [name, type === "duration" ? parseDuration(String(value), [name]) : value];
  });
  return Object.fromEntries(values);
}

/**
 * @param {string} text
 * @param {string[]} at
 */
function parseDuration(text, at) {
  const found = DURATION.exec(text);
  if (!found) {
    const examples = 'write one like "500ms", "3m", "1h" or "2d"';
    throw new PluginError(`${quote(text)} is not a duration; ${examples}`, { at });
  }
  const millis = Number(found[1]) * MILLISECONDS[found[2]];
  if (millis > LONGEST_DAYS * MILLISECONDS.d) {
    throw new PluginError(`${quote(text)} is too long; the most is "${LONGEST_DAYS}d"`, { at });
  }
  return millis;
}

/** @param {ConfigSpec} spec */
export function configSchema(spec) {
  const all = settings(spec);
  const properties = all.map((it) => [it.name, { ...KINDS[it.type][0], default: it.fallback }]);
  return JSON.stringify({
    type: "object",
    properties: Object.fromEntries(properties),
    required: all.filter((it) => it.required).map((it) => it.name),
    additionalProperties: false,
  });
}
