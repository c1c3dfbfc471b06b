// The pieces that every view is made of.

import { h } from "./dom.js";

/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{ title: string, note?: string, style?: string }} Column */

/** @param {string} word */
export function capitalised(word) {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

/** @param {string} status */
export function statusPill(status) {
  return h("span", { class: `status ${status}` }, capitalised(status));
}

/**
 * @param {{ name: string, title: string, note?: Child, aside?: Child | Child[] }} heading
 * @param {...Child} content
 */
export function card({ name, title, note, aside }, ...content) {
  return h(
    "section",
    { class: "card", "data-card": name, "aria-label": title },
    h("header", {}, h("h2", {}, title), note && h("span", { class: "note" }, note), aside),
    content,
  );
}

/**
 * What stands where there is nothing to show.
 *
 * @param {string} title
 * @param {...Child} advice
 */
export function empty(title, ...advice) {
  return h("div", { class: "empty" }, h("b", {}, title), h("p", {}, advice));
}

/**
 * @param {Column[]} columns
 * @param {(Child | Child[])[][]} rows
 */
export function table(columns, rows) {
  const heading = (/** @type {Column} */ { title, note, style }) =>
    h("th", { class: style, scope: "col" }, title, note && h("small", {}, note));
  const cell = (/** @type {Child | Child[]} */ content, /** @type {number} */ index) =>
    h("td", { class: columns[index].style }, content);
  return h(
    "div",
    { class: "scrolls", tabindex: 0 },
    h(
      "table",
      {},
      h("thead", {}, h("tr", {}, columns.map(heading))),
      h(
        "tbody",
        {},
        rows.map((row) => h("tr", {}, row.map(cell))),
      ),
    ),
  );
}

/** @param {string} text */
export function faint(text) {
  return h("span", { class: "faint" }, text);
}

/**
 * One of a row of buttons, of which one is chosen.
 *
 * @param {string} label
 * @param {string | null} badge
 * @param {boolean} isChosen
 * @param {() => void} onclick
 */
export function choice(label, badge, isChosen, onclick) {
  const attributes = { type: "button", "aria-pressed": String(isChosen), onclick };
  return h("button", attributes, label, badge && h("span", { class: "badge" }, badge));
}
