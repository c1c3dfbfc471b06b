// What surrounds every view: the top bar, the theme, signing in, and a lost connection.

import { hasToken, setToken } from "./api.js";
import { h, svg } from "./dom.js";
import { timeOfDay } from "./format.js";
import { choose, reload } from "./state.js";

/** @typedef {"connecting" | "live" | "lost" | "locked"} Connection */

const THEME = "weir-theme";
const CONNECTIONS = { connecting: "Connecting", live: "Live", lost: "Disconnected", locked: null };

document.documentElement.dataset.theme = localStorage.getItem(THEME) ?? "";

/** Going back to the system's theme follows the system again. */
function switchTheme() {
  const other = matchMedia("(prefers-color-scheme: dark)").matches ? "light" : "dark";
  const { dataset } = document.documentElement;
  dataset.theme = dataset.theme === other ? "" : other;
  localStorage.setItem(THEME, dataset.theme);
}

/** @param {string | null} token */
function useToken(token) {
  setToken(token);
  choose({ search: "", status: null });
  reload();
}

/**
 * @param {import("./api.js").Address | null} shown
 * @param {Connection} connection
 */
export function topBar(shown, connection) {
  const trail = shown && [
    h("a", { href: "#/" }, "Pipelines"),
    shown.tenant !== "default" && h("span", { class: "clipped" }, shown.tenant),
    h("span", { class: "clipped", "aria-current": "page" }, shown.name),
  ];
  const halfMoon = svg(
    "svg",
    { viewBox: "0 0 16 16", width: 16, height: 16 },
    svg("circle", { cx: 8, cy: 8, r: 6.25, fill: "none", stroke: "currentColor", "stroke-width": 1.5 }),
    svg("path", { d: "M8 2a6 6 0 0 1 0 12z", fill: "currentColor" }),
  );
  const themeLabel = "Switch between light and dark";
  return h(
    "header",
    { class: "top" },
    h("a", { class: "brand", href: "#/" }, h("img", { src: "dashboard/assets/icon.svg", alt: "" }), "Weir"),
    h("nav", { "aria-label": "Breadcrumb" }, trail),
    h("span", { class: "connection" }, CONNECTIONS[connection]),
    h("button", { type: "button", title: themeLabel, "aria-label": themeLabel, onclick: switchTheme }, halfMoon),
    hasToken() &&
      connection !== "locked" &&
      h("button", { type: "button", onclick: () => useToken(null) }, "Sign out"),
  );
}

/** @param {number | undefined} lastHeard */
export function connectionNotice(lastHeard) {
  return h(
    "p",
    { class: "notice" },
    h("b", {}, "Weir is not answering. "),
    lastHeard !== undefined && `These figures are from ${timeOfDay(lastHeard)} UTC. `,
    "This page will keep trying.",
  );
}

export function signIn() {
  const onsubmit = (/** @type {SubmitEvent & { target: HTMLFormElement }} */ event) => {
    event.preventDefault();
    useToken(String(new FormData(event.target).get("token")).trim());
    event.target.reset();
  };
  return h(
    "form",
    { class: "card sign-in", onsubmit },
    h("h1", {}, "Sign in"),
    h("p", {}, "A tenant's token shows its own pipelines. It is kept in this tab, until you close it."),
    h("label", { for: "token" }, "Token"),
    // A header can hold nothing but these characters.
    h("input", { id: "token", name: "token", type: "password", pattern: "[ -~]+", required: true, autofocus: true }),
    h("p", { class: "refused", role: "alert" }, hasToken() && "That token was not accepted."),
    h("button", { class: "primary" }, "Sign in"),
  );
}
