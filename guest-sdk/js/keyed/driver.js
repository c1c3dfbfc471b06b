// Plugins that keep state by key.

/** @import { Plugin } from "../component.js" */
/** @import { Opened } from "../setup.js" */
/** @import { Columns, Config, ConfigSpec, Given } from "../types.js" */
/** @import * as wit from "../wit.js" */

import { expectSynchronous } from "../errors.js";
import { Setup } from "../setup.js";
import { Shape } from "../shape.js";
import { checkTime, microsToMillis } from "../values.js";
import { KeyedBatch } from "./batch.js";
import { Emitter, Pages } from "./emitter.js";
import { restore, takePage } from "./snapshot.js";
import { Entry, State } from "./state.js";
import { Store } from "./store.js";

/** So that a call stays short even if they emit nothing. */
const CALLBACKS_PER_CALL = 1024;
const UNKNOWN = -(2n ** 63n);
const DRAINED = 2n ** 63n - 1n;

/**
 * What a keyed plugin's `open` returns. Any exception in these stops the pipeline.
 * @typedef {object} Callbacks
 * @property {(batch: KeyedBatch) => void} process
 * @property {(entry: Entry<any>, watermark: number) => void} [onTimer] The watermark has reached an
 *   entry's timer, which is now unset. Timers fire in order of time. A drain's watermark is `Infinity`.
 * @property {(entry: Entry<any>) => void} [onEpochEnd] The epoch is ending, and this entry changed
 *   in it. Due timers fire first.
 * @property {number} [watermarkDelay] How many milliseconds the times of rows still to be emitted
 *   may lie behind the watermark.
 */

export class KeyedSetup extends Setup {
  #opened;
  #pages;

  /**
   * @param {wit.Setup} given
   * @param {Opened} opened
   * @param {Pages} pages
   * @param {Store} store
   */
  constructor(given, opened, pages, store) {
    super(given, opened);
    /**
     * The columns of the stage's `key`.
     * @type {Columns}
     */
    this.key = Object.fromEntries(given.key.map((name) => [name, this.inputs[0].columns[name]]));
    /**
     * It is filled from the checkpoint after `open`.
     * @type {State<any>}
     */
    this.state = new State(store);
    this.#opened = opened;
    this.#pages = pages;
  }

  /**
   * Declares the output.
   * @template {Columns} const C
   * @param {C} columns
   * @param {{ changeKey?: string[] }} [options] With a change key, rows are upserts and deletes.
   * @returns {Emitter<Given<C>>}
   */
  output(columns, { changeKey } = {}) {
    this.#pages.shape = new Shape(columns);
    this.#opened.output = this.#pages.shape.schema(changeKey);
    return new Emitter(this.#pages);
  }

  /**
   * Names the settings that give stored state its meaning, such as `size = 1h`. The host refuses
   * state that was stored under other ones. By default this is a checksum of the whole config.
   * @param {string} signature It is stored and printed, so leave secrets out.
   */
  signState(signature) {
    this.#opened.stateSignature = String(signature);
  }
}

/**
 * A plugin that keeps state by key. Keep everything that must survive a restart in `setup.state`.
 * Rows of different partitions arrive in no fixed order, so break ties by origin.
 * @template {ConfigSpec} [const S={}]
 * @param {object} definition
 * @param {S} [definition.config]
 * @param {number} [definition.stateVersion] Raise this when the values in state change shape. The
 *   host then refuses older state.
 * @param {(setup: KeyedSetup, config: Config<S>) => Callbacks} definition.open
 * @returns {Plugin}
 */
export function defineKeyed({ config, stateVersion = 1, open }) {
  return {
    kind: "keyed",
    config: config ?? {},
    stateVersion,
    open(given, opened, config) {
      const [pages, store] = [new Pages(), new Store()];
      const plugin = open(new KeyedSetup(given, opened, pages, store), config);
      expectSynchronous("open", plugin);
      return drive(plugin, pages, store, given.key);
    },
  };
}

/**
 * The functions of the keyed world, for a plugin that has opened.
 * @param {Callbacks} plugin
 * @param {Pages} pages
 * @param {Store} store
 * @param {string[]} keyNames
 */
function drive(plugin, pages, store, keyNames) {
  const delay = checkTime("`watermarkDelay`", plugin.watermarkDelay ?? 0);
  let toldOfEpochEnd = 0;

  /**
   * Makes the next callback that is due, if there is one.
   * @param {number} watermark
   * @param {boolean} epochEnds
   */
  function callBack(watermark, epochEnds) {
    const due = store.nextDue(watermark);
    if (due) {
      expectSynchronous("onTimer", plugin.onTimer?.(new Entry(store, due), watermark));
      return true;
    }
    if (!epochEnds || !plugin.onEpochEnd || toldOfEpochEnd === store.changed.length) return false;
    const held = store.changed[toldOfEpochEnd++];
    if (held.isLive) expectSynchronous("onEpochEnd", plugin.onEpochEnd(new Entry(store, held)));
    return true;
  }

  return {
    /** @param {wit.Entries} entries */
    restore: (entries) => restore(store, entries, keyNames),

    /** @param {wit.KeyedInput} input */
    process(input) {
      toldOfEpochEnd = 0;
      expectSynchronous("process", plugin.process(new KeyedBatch(input, pages.refusals, keyNames)));
      return pages.take(UNKNOWN, false);
    },

    /** @param {wit.Progress} progress */
    advance({ watermark: given, epochEnds }) {
      // componentize-js gives a negative `s64` argument as if it had no sign.
      const watermark = BigInt.asIntN(64, given);
      const millis = watermark === DRAINED ? Infinity : microsToMillis(watermark);
      let isUnfinished = true;
      for (let calls = 0; isUnfinished && calls < CALLBACKS_PER_CALL && !pages.full[0]; calls++) {
        isUnfinished = callBack(millis, epochEnds);
      }
      // Rows' times are rounded down to the millisecond, so what is passed on must be as well.
      const passed = watermark === DRAINED ? DRAINED : BigInt(millis - delay) * 1000n;
      return pages.take(passed < UNKNOWN || watermark === UNKNOWN ? UNKNOWN : passed, isUnfinished);
    },

    snapshot() {
      toldOfEpochEnd = 0;
      return takePage(store);
    },
  };
}
