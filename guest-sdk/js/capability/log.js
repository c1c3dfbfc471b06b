// Writes to the host's log. The host limits how much.

import { host } from "./host.js";

/** @param {"debug" | "info" | "warn" | "error"} level */
const writer = (level) => (/** @type {unknown} */ text) => host().log.write(level, String(text));

/** Detail that is hidden unless asked for. */
export const debug = writer("debug");
/** Something that an operator may like to know. */
export const info = writer("info");
/** Something that is probably a mistake. */
export const warn = writer("warn");
/** Something that went wrong. */
export const error = writer("error");
