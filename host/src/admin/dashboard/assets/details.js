// A pipeline's tables, one at a time: each sink's rows, dead letters, stages, and the log.

import { h } from "./dom.js";
import { BYTES, MILLISECONDS, NUMBER, UNKNOWN, count, dateAndTime, timeOfDay } from "./format.js";
import { choices, choose } from "./state.js";
import { choice, empty, faint, table } from "./widgets.js";

/** @typedef {import("./api.js").Run} Run */
/** @typedef {{ id: string, label: string, badge?: string | null, view: () => Element | Element[] }} Tab */

/** @param {string} text */
function footnote(text) {
  return h("p", { class: "footnote" }, text);
}

/**
 * A float to six digits, with all of them in its tooltip.
 *
 * @param {string} text
 */
function rounded(text) {
  const isLong = /\.\d{7,}$/.test(text);
  return isLong ? h("span", { title: text }, String(Number(Number(text).toFixed(6)) || text)) : text;
}

/** @param {import("./api.js").Sink} sink */
function sinkRows({ name, columns, rows }) {
  if (rows.length === 0) return empty("No rows yet", `Nothing has reached ${name} in this run.`);
  const shown = columns.slice(0, rows[0].values.length);
  const headings = shown.map(({ name, type }) => {
    return { title: name, note: type, style: type === "int" || type === "float" ? "number" : "value" };
  });
  const cell = (/** @type {string | null} */ value, /** @type {number} */ column) => {
    if (value === null) return faint("null");
    return shown[column].type === "float" ? rounded(value) : h("span", { title: value }, value);
  };
  const cells = rows.map(({ values, is_delete }) =>
    values.map((value, column) => (is_delete ? h("del", {}, cell(value, column)) : cell(value, column))),
  );
  const notes = [
    "The latest rows to reach the sink, newest first.",
    rows.some((row) => row.is_delete) && "Those struck out are deletes.",
    shown.length < columns.length && `These are the first ${shown.length} of ${columns.length} columns.`,
  ];
  return [table(headings, cells), footnote(notes.filter(Boolean).join(" "))];
}

/** @param {Run} run */
function deadLetters({ letters, letters_table }) {
  if (letters.length === 0) return empty("No dead letters", "Nothing has been turned away in this run.");
  const columns = [
    { title: "Time" },
    { title: "Stage" },
    { title: "Kind" },
    { title: "Reason and body", style: "lead prose" },
    { title: "Source" },
    { title: "Partition", style: "value" },
    { title: "Sequence", style: "number" },
  ];
  const rows = letters.map(({ at, stage, kind, reason, body, place, sequence }) => [
    faint(timeOfDay(at)),
    stage,
    h("span", { class: "badge warn" }, kind),
    [reason, body && h("code", {}, body)],
    place?.[0] ?? faint(UNKNOWN),
    place?.[1] ?? faint(UNKNOWN),
    sequence ?? faint(UNKNOWN),
  ]);
  return [table(columns, rows), footnote(`The latest of each stage and kind. All are in ${letters_table}`)];
}

/** @param {Run} run */
function stages({ parts }) {
  const figures = ["Rows in", "Rows out", "Filtered", "Unmatched", "Time", "Memory", "State"];
  const columns = [
    { title: "Name" },
    ...figures.map((title) => ({ title, style: "number" })),
    { title: "Dead letters and other counts", style: "lead prose" },
  ];
  /** @type {(value: number | null | false, show?: (value: number) => string) => string | Element} */
  const figure = (value, show = count) => (value ? show(value) : faint(value === 0 ? "0" : UNKNOWN));
  const rows = parts.map((part) => {
    const isStage = part.section === "stage";
    const others = Object.entries(part.custom);
    if (part.http_requests > 0) others.unshift(["HTTP requests", part.http_requests]);
    return [
      [h("b", {}, part.name), faint(` ${isStage ? part.kind : part.section}`)],
      figure(part.rows_in),
      figure(part.section !== "sink" && part.rows_out),
      figure(isStage && part.filtered),
      figure(isStage && part.unmatched),
      figure(part.section !== "source" && part.busy_ms, MILLISECONDS.show),
      figure(isStage && part.memory_bytes, BYTES.show),
      figure(part.state_bytes, BYTES.show),
      [
        ...Object.entries(part.dead_letters).map(([kind, letters]) =>
          h("span", { class: "badge warn" }, `${count(letters)} ${kind}`),
        ),
        ...others.map(([name, value]) => h("span", { class: "badge" }, `${name} ${count(value)}`)),
      ],
    ];
  });
  return [table(columns, rows), footnote("Totals since this run began, over all workers.")];
}

/** @param {import("./api.js").LogLine[]} logs */
function log(logs) {
  if (logs.length === 0) return empty("Nothing logged", "The pipeline's and its plugins' messages appear here.");
  const columns = [{ title: "Time" }, { title: "Level" }, { title: "Message", style: "lead prose" }];
  const rows = logs.map(({ time, level, message }) => [
    faint(dateAndTime(Date.parse(time))),
    h("span", { class: `badge ${level}` }, level),
    h("pre", {}, message),
  ]);
  return table(columns, rows.reverse());
}

/**
 * @param {Run} run
 * @param {number} letters
 * @returns {Tab[]}
 */
function tabsOfRun(run, letters) {
  const sinkTab = (/** @type {import("./api.js").Sink} */ sink) => {
    const { name, input } = sink;
    const hasTwin = run.sinks.some((other) => other !== sink && other.name === name);
    const label = hasTwin ? `${name}, from ${input}` : name;
    return { id: `sink ${name} ${input}`, label, badge: "sink", view: () => sinkRows(sink) };
  };
  const badge = letters > 0 ? NUMBER.show(letters) : null;
  return [
    ...run.sinks.map(sinkTab),
    { id: "letters", label: "Dead letters", badge, view: () => deadLetters(run) },
    { id: "stages", label: "Stages", view: () => stages(run) },
  ];
}

/** @param {import("./api.js").Pipeline} pipeline */
export function details({ run, dead_letters, logs }) {
  const tabs = run ? tabsOfRun(run, dead_letters) : [];
  tabs.push({ id: "log", label: "Log", view: () => log(logs) });
  const chosen = tabs.find((tab) => tab.id === choices.tab) ?? tabs[0];
  const button = (/** @type {Tab} */ { id, label, badge }) =>
    choice(label, badge ?? null, id === chosen.id, () => choose({ tab: id }));
  return h(
    "section",
    { class: "card flush", "data-card": "details", "aria-label": "Details" },
    h("header", { class: "tabs" }, h("div", {}, tabs.map(button))),
    chosen.view(),
  );
}
