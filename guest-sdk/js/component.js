// What the component exports. `build.js` writes the few lines that call this.

/** @import { Opened } from "./setup.js" */
/** @import { ConfigSpec } from "./types.js" */
/** @import * as wit from "./wit.js" */

import { connect, host } from "./capability/host.js";
import { configSchema, parseConfig } from "./config.js";
import { PluginError, explain } from "./errors.js";
import { adopt } from "./realm.js";
import { blankAnswer } from "./setup.js";

/**
 * What the `define` functions give.
 * @typedef {object} Plugin
 * @property {"transform" | "keyed"} kind
 * @property {ConfigSpec} config
 * @property {number} stateVersion
 * @property {(given: wit.Setup, opened: Opened, config: any) => any} open Fills in `opened`, and
 *   gives the other functions of the plugin's world.
 */

/**
 * The functions of both worlds. To return an error, each throws something that is not an `Error`.
 * @param {Plugin | undefined} plugin
 * @param {{ name: string, version: string, description: string, kind: string }} about
 * @param {wit.Imports} imports
 * @param {() => Record<string, string>} places
 */
export function component(plugin, about, imports, places) {
  if (!plugin?.kind) {
    const makers = "`defineRows`, `defineTransform` or `defineKeyed`";
    throw new Error(`the plugin's default export must come from ${makers}`);
  }
  if (plugin.kind !== about.kind) {
    throw new Error(`set \`"weir": { "kind": "${plugin.kind}" }\` in package.json`);
  }
  connect(imports);
  const { name, version, description: summary } = about;
  const { config, stateVersion } = plugin;
  const description = { name, version, summary, configSchema: configSchema(config), stateVersion };
  /** @type {Record<string, (argument: unknown) => unknown>} */
  let running;

  /** @param {unknown} error */
  const message = (error) =>
    error instanceof PluginError ? error.message : `the plugin ${explain(error, places())}`;

  /** @param {string} name */
  const guarded = (name) => (/** @type {unknown} */ argument) => {
    try {
      return running[name](adopt(argument));
    } catch (error) {
      if (plugin.kind === "keyed" || error instanceof PluginError) throw message(error);
      // After a trap the host finds the rows at fault, and goes on without them.
      host().log.write("error", explain(error, places()));
      trap();
    }
  };

  return {
    describe: () => description,
    /** @param {wit.Setup} given */
    open(given) {
      try {
        const opened = blankAnswer(given);
        running = plugin.open(adopt(given), opened, parseConfig(config, given.config));
        if (!opened.output) throw new PluginError("`open` must call `setup.output`");
        return opened;
      } catch (error) {
        const configPath = error instanceof PluginError ? error.configPath : [];
        throw { message: message(error), configPath };
      }
    },
    process: guarded("process"),
    restore: guarded("restore"),
    advance: guarded("advance"),
    snapshot: guarded("snapshot"),
  };
}

// The build replaces the engine's HTTP imports with `unreachable`, so its `fetch` is a trap that
// prints nothing. An exception that left an export would print a dump at each halving of a batch.
const trap = (
  (fetch) => () =>
    void fetch("http://trap.invalid")
)(globalThis.fetch);

globalThis.fetch = () => {
  throw new TypeError("a plugin has no `fetch`; call a granted endpoint with `http.send`");
};
