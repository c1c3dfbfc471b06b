// Adds columns from a JSON API, such as a registry of devices. Each distinct value of `column` in a
// batch is asked for once, at `path` with the value in place of `{}`. A 404 gives nulls.

import { PluginError, defineTransform, http } from "weir-sdk";

/** The host takes 4,096 in one call, and holds all of their replies at once. */
const REQUESTS_PER_CALL = 256;

/** @type {Record<string, (value: unknown) => boolean>} */
const FITS = {
  bool: (value) => typeof value === "boolean",
  int: Number.isSafeInteger,
  float: (value) => typeof value === "number",
  text: (value) => typeof value === "string",
};

export default defineTransform({
  config: { endpoint: "text", column: "text", path: "text", fields: "table" },
  open(setup, { endpoint, column, path, fields }) {
    if (!path.includes("{}")) {
      throw new PluginError("put `{}` where the column's value goes", { at: ["path"] });
    }
    const wanted = Object.entries(fields).map(([name, type]) => {
      if (typeof type === "string" && Object.hasOwn(FITS, type)) return { name, type };
      throw new PluginError("a field is bool, int, float or text", { at: ["fields", name] });
    });
    const ids = setup.input().read({ [column]: "text?" });
    const columns = Object.fromEntries(wanted.map(({ name, type }) => [name, `${type}?`]));
    const out = setup.output(/** @type {import("weir-sdk").Columns} */ (columns), { keep: true });

    /** @param {string} id */
    const request = (id) => ({ endpoint, path: path.replaceAll("{}", encodeURIComponent(id)) });

    return {
      process(batch) {
        const rows = batch.rows(ids);
        const distinct = [...new Set(rows.flatMap((row) => row.values[column] || []))];
        const found = new Map();
        while (distinct.length > 0) {
          const some = distinct.splice(0, REQUESTS_PER_CALL);
          const replies = http.sendAll(some.map(request));
          some.forEach((id, at) => found.set(id, readReply(replies[at], wanted, endpoint)));
        }
        for (const row of rows) {
          const result = found.get(row.values[column]) ?? {};
          if (typeof result === "string") out.refuse(row, result);
          else out.emit(row, result);
        }
      },
    };
  },
});

/**
 * Gives the new columns, or why its rows are refused. An outage is not their fault, so it stops the
 * pipeline, which reads them again when it restarts.
 * @param {http.Response | http.Failure} reply
 * @param {{ name: string, type: string }[]} wanted
 * @param {string} endpoint
 */
function readReply(reply, wanted, endpoint) {
  if (reply instanceof http.Failure) {
    // Such as for the value `..`, which would leave the endpoint's URL.
    if (reply.kind === "denied" && !reply.message.includes("allow.http")) return reply.message;
    throw reply;
  }
  if (reply.status === 404) return {};
  if (reply.status === 400 || reply.status === 414) return `the API answered ${reply.status}`;
  if (reply.status !== 200) throw new PluginError(`"${endpoint}" answered ${reply.status}`);
  const record = parse(reply);
  if (record?.constructor !== Object) return "the API's reply is not a JSON object";
  const wrong = wanted.find(({ name, type }) => record[name] != null && !FITS[type](record[name]));
  if (wrong) return `"${wrong.name}" in the API's reply is not ${wrong.type}`;
  return Object.fromEntries(wanted.map(({ name }) => [name, record[name]]));
}

/** @param {http.Response} reply */
function parse(reply) {
  try {
    return reply.json();
  } catch {
    return null;
  }
}
