// A pipeline's graph, with each part's rate, time and memory.

import { h, svg } from "./dom.js";
import { BYTES, MILLISECONDS, NUMBER, counted, perSecond, percent } from "./format.js";
import { layOut } from "./layout.js";
import { ratesOf } from "./rates.js";
import { card } from "./widgets.js";

/** @typedef {import("./api.js").Part} Part */
/** @typedef {import("./layout.js").Slot} Slot */

const BOX_HEIGHT = 96;
const ROW_HEIGHT = 114;

/** The share of a column that its boxes take. The rest is for edges. */
const BOX_SHARE = 0.8;

/** A graph whose columns would be narrower than this scrolls. */
const LEAST_COLUMN_WIDTH = 164;
const MOST_COLUMN_WIDTH = 260;

/**
 * @param {Part} part
 * @param {import("./rates.js").Rates | null} rates
 */
function box(part, rates) {
  const isSink = part.section === "sink";
  const rows = isSink ? part.rows_in : part.rows_out;
  const noun = part.section === "source" ? "event" : "row";
  const letters = Object.values(part.dead_letters).reduce((sum, letters) => sum + letters, 0);
  const total = `${NUMBER.show(rows)} ${noun}${rows === 1 ? "" : "s"}`;
  const time = rates ? `${percent(rates.busy)} busy` : MILLISECONDS.show(part.busy_ms);
  const notes = {
    source: [rates && total, part.lag !== null && `lag ${NUMBER.show(part.lag)}`],
    stage: [time, part.memory_bytes > 0 && BYTES.show(part.memory_bytes)],
    sink: [rates ? total : time],
  };
  return h(
    "div",
    { class: `box ${part.section}`, title: `${part.section} ${part.name}: ${part.kind}` },
    h(
      "div",
      { class: "spread" },
      h("b", { class: "clipped" }, part.name),
      letters > 0 &&
        h("span", { class: "badge warn", title: counted(letters, "dead letter") }, NUMBER.show(letters)),
    ),
    h("div", { class: "kind clipped" }, part.kind),
    h(
      "div",
      { class: "rate clipped" },
      rates ? perSecond(isSink ? rates.rowsIn : rates.rowsOut) : total,
    ),
    h(
      "div",
      { class: "spread notes" },
      notes[part.section].map((note) => note && h("span", { class: "clipped" }, note)),
    ),
  );
}

/**
 * @param {Slot} slot
 * @returns {boolean}
 */
function isFlowing(slot) {
  return slot.part === null ? isFlowing(slot.inputs[0]) : Boolean(ratesOf(slot.part)?.rowsOut);
}

/**
 * @param {Part[]} parts
 * @param {number} room The width to fill, in pixels.
 */
export function graph(parts, room) {
  const slots = layOut(parts);
  const columns = Math.max(...slots.map((slot) => slot.column)) + BOX_SHARE;
  const pitch = Math.floor(Math.min(Math.max(room / columns, LEAST_COLUMN_WIDTH), MOST_COLUMN_WIDTH));
  const width = Math.floor(pitch * BOX_SHARE);
  const left = (/** @type {Slot} */ slot) => slot.column * pitch;
  const top = (/** @type {Slot} */ slot) => Math.round(slot.row * ROW_HEIGHT);
  const edge = (/** @type {Slot} */ from, /** @type {Slot} */ to) => {
    const [x1, x2] = [left(from) + width, left(to)];
    const [y1, y2] = [from, to].map((slot) => top(slot) + BOX_HEIGHT / 2);
    const middle = (x1 + x2) / 2;
    const end = to.part === null ? `h${width}` : "m-5,-4 l4,4 l-4,4";
    const d = `M${x1},${y1} C${middle + 4},${y1} ${middle - 10},${y2} ${x2 - 6},${y2} H${x2} ${end}`;
    return svg("path", { class: isFlowing(from) ? "edge flowing" : "edge", d });
  };
  const drawing = svg(
    "svg",
    { width: Math.ceil(columns * pitch), height: Math.max(...slots.map(top)) + BOX_HEIGHT },
    slots.flatMap((slot) => slot.inputs.map((input) => edge(input, slot))),
    slots.map(
      (slot) =>
        slot.part !== null &&
        svg(
          "foreignObject",
          { x: left(slot), y: top(slot), width, height: BOX_HEIGHT },
          box(parts[slot.part], ratesOf(slot.part)),
        ),
    ),
  );
  return card({ name: "graph", title: "Graph" }, h("div", { class: "graph", tabindex: 0 }, drawing));
}
