// Asks the server about the view that the address names, once a second, and draws it.

import { Refusal, listPipelines, pathOf, readPipeline } from "./api.js";
import { h, update } from "./dom.js";
import { fleetView } from "./fleet.js";
import { connectionNotice, signIn, topBar } from "./frame.js";
import { pipelineView } from "./pipeline.js";
import { noteCounts } from "./rates.js";
import { changes, choices, choose } from "./state.js";
import { empty } from "./widgets.js";

const POLL_MS = 1000;

/** @type {import("./frame.js").Connection} */
let connection = "connecting";

/**
 * The last answer about the present address, and when it came.
 *
 * @type {{ at: number, fleet?: import("./api.js").Listed[], pipeline?: import("./api.js").Pipeline } | null}
 */
let answer = null;

/** Only the latest request's answer is used. */
let requests = 0;
let nextPoll = 0;

/** The pipeline in `#/TENANT/NAME`. Any other address is the list's. */
function address() {
  const [, tenant, name] = /^#\/([^/]+)\/([^/]+)$/.exec(location.hash) ?? [];
  try {
    return name ? { tenant: decodeURIComponent(tenant), name: decodeURIComponent(name) } : null;
  } catch {
    return null;
  }
}

async function ask() {
  const wanted = address();
  if (!wanted) return { fleet: await listPipelines() };
  try {
    return { pipeline: await readPipeline(wanted, choices.series) };
  } catch (error) {
    if (error instanceof Refusal && error.status === 404) return {};
    throw error;
  }
}

async function load() {
  clearTimeout(nextPoll);
  const request = ++requests;
  const outcome = await ask().then(
    (answered) => ({ answered, isLocked: false }),
    (error) => ({ answered: null, isLocked: error instanceof Refusal && error.status === 401 }),
  );
  if (request !== requests) return;
  const { answered, isLocked } = outcome;
  connection = answered ? "live" : isLocked ? "locked" : "lost";
  if (answered || isLocked) answer = answered && { at: Date.now(), ...answered };
  noteCounts(answered?.pipeline ?? null);
  if (answered?.fleet?.length === 1 && location.hash === "") {
    location.replace(`#/${pathOf(answered.fleet[0])}`);
    return;
  }
  if (!isLocked && !document.hidden) nextPoll = setTimeout(load, POLL_MS);
  draw();
}

/** @param {number} width */
function view(width) {
  if (connection === "locked") return signIn();
  if (answer?.fleet) return fleetView(answer.fleet);
  if (answer?.pipeline) return pipelineView(answer.pipeline, width);
  if (!answer) return null;
  const list = h("a", { href: "#/" }, "See all pipelines");
  return empty("There is no such pipeline", "It was removed, or is another tenant's. ", list);
}

function draw() {
  const app = document.getElementById("app");
  if (!app) return;
  const shown = connection === "locked" ? null : address();
  const width = app.querySelector("main")?.clientWidth ?? app.clientWidth;
  const page = h(
    "div",
    { id: "app", class: connection },
    topBar(shown, connection),
    h("div", { role: "status" }, connection === "lost" && connectionNotice(answer?.at)),
    h("main", {}, view(width)),
  );
  update(app, page);
  document.title = shown ? `${shown.name} · Weir` : "Weir";
}

addEventListener("hashchange", () => {
  answer = null;
  noteCounts(null);
  choose({ tab: null, series: new Map(), pointer: null });
  void load();
});
addEventListener("resize", draw);
document.addEventListener("visibilitychange", load);
changes.addEventListener("draw", draw);
changes.addEventListener("load", load);
draw();
void load();
