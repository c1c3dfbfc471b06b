// Live rates of a pipeline's parts, from how their counts moved between answers.

/** @typedef {import("./api.js").Pipeline} Pipeline */
/** @typedef {{ rowsIn: number, rowsOut: number, busy: number }} Rates `busy` is in cores. */

/** Long enough to smooth out a trigger or two. */
const WINDOW_MS = 10_000;

/** @type {import("./api.js").Run[]} */
let recent = [];

/** @param {Pipeline | null} pipeline */
export function noteCounts(pipeline) {
  const run = pipeline?.status === "running" ? pipeline.run : null;
  const last = recent.at(-1);
  if (!run || (last && (run.age_ms < last.age_ms || run.parts.length !== last.parts.length))) recent = [];
  if (!run) return;
  recent.push(run);
  while (recent.length > 2 && run.age_ms - recent[0].age_ms > WINDOW_MS) recent.shift();
}

/**
 * @param {number} part
 * @returns {Rates | null} Null until there have been two answers about one run.
 */
export function ratesOf(part) {
  const [first, last] = [recent.at(0), recent.at(-1)];
  if (!first || !last || last.age_ms === first.age_ms) return null;
  const [before, after] = [first.parts[part], last.parts[part]];
  const seconds = (last.age_ms - first.age_ms) / 1000;
  return {
    rowsIn: (after.rows_in - before.rows_in) / seconds,
    rowsOut: (after.rows_out - before.rows_out) / seconds,
    busy: (after.busy_ms - before.busy_ms) / 1000 / seconds,
  };
}
