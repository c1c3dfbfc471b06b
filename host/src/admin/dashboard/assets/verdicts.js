// A judged series, with the band that was expected and its anomalies marked.

import { legend, plot, pointedAt } from "./chart.js";
import { h } from "./dom.js";
import { NUMBER, count, dateAndTime } from "./format.js";
import { choices, reload } from "./state.js";
import { card, empty } from "./widgets.js";

/** @typedef {import("./api.js").Judge} Judge */

/** @param {number} anomalies */
function anomalyCount(anomalies) {
  return `${count(anomalies)} ${anomalies === 1 ? "anomaly" : "anomalies"}`;
}

/** @param {Judge} judge */
function picker({ stage, key, series, shown }) {
  const onchange = (/** @type {{ target: HTMLSelectElement }} */ event) => {
    choices.series.set(stage, event.target.value);
    reload();
  };
  const options = series.map(({ id, key, anomalies }) => {
    const name = key.map((value) => value ?? "null").join(", ");
    const text = anomalies > 0 ? `${name} · ${anomalyCount(anomalies)}` : name;
    return h("option", { value: id, selected: id === (choices.series.get(stage) ?? shown) }, text);
  });
  return h("select", { "aria-label": key.join(", "), onchange }, options);
}

/** @param {Judge} judge */
export function verdicts(judge) {
  const { stage, value } = judge;
  const [times, points] = [judge.points.map(([time]) => time), judge.points.map(([, point]) => point)];
  const heading = { name: "verdicts", title: `Verdicts of ${stage}` };
  if (points.length === 0) {
    return card(heading, empty("No verdicts yet", "Each key's series appears as it is judged."));
  }
  const [first, last] = [times[0], times[times.length - 1]];
  const margin = (last - first) / 100 || 60_000;
  /** @type {import("./chart.js").Chart} */
  const chart = {
    label: `${value}, with its expected band and anomalies`,
    group: `verdicts ${stage}`,
    times,
    span: [first - margin, last + margin],
    quantity: NUMBER,
    large: true,
    lines: [
      { name: "Expected", style: "other", values: points.map((point) => point.expected) },
      { name: value, style: "main", values: points.map((point) => point.value) },
    ],
    band: [points.map((point) => point.lower), points.map((point) => point.upper)],
    flagged: points.map((point) => point.is_anomaly),
  };
  const anomalies = points.filter((point) => point.is_anomaly).length;
  const keys = legend(chart);
  keys.append(
    h("span", { class: "key" }, h("i", { class: "swatch band" }), "Band"),
    h("span", { class: "key" }, h("i", { class: "swatch anomaly" }), anomalyCount(anomalies)),
  );
  const pointed = pointedAt(chart);
  const time = h("span", { class: "note" }, pointed !== null && dateAndTime(times[pointed]));
  return card({ ...heading, aside: [judge.key.length > 0 && picker(judge), time, keys] }, plot(chart));
}
