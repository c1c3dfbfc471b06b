// The keyed map with timers.

/** @import { Held, Store } from "./store.js" */

import { checkTime, wrongType } from "../values.js";
import { Key } from "./batch.js";

/**
 * Entries found by a key and a slot, each with an optional timer. A slot tells apart the entries of
 * one key, such as its windows; use 0 if one is enough. A checkpoint stores each changed entry
 * whole, so many small entries cost less than one large one.
 * @template V
 */
export class State {
  #store;

  /** @param {Store} store */
  constructor(store) {
    this.#store = store;
  }

  /** How many entries there are, over all of this worker's keys. */
  get size() {
    return this.#store.size;
  }

  /**
   * An entry, if there is one.
   * @param {Key} key
   * @param {number} [slot]
   * @returns {Entry<V> | undefined}
   */
  get(key, slot = 0) {
    const held = this.#slotsOf(key)?.get(slot);
    return held && new Entry(this.#store, held);
  }

  /**
   * An entry, which starts as `initial` if there is none.
   * @param {Key} key
   * @param {number} slot
   * @param {V} initial
   * @returns {Entry<V>}
   */
  entry(key, slot, initial) {
    let held = this.#slotsOf(key)?.get(slot);
    if (!held) {
      if (!Number.isSafeInteger(slot)) throw wrongType("the slot", "a safe integer", slot);
      held = this.#store.insert(key, slot, initial);
      this.#store.touch(held);
    }
    return new Entry(this.#store, held);
  }

  /**
   * A key's slots, in order.
   * @param {Key} key
   */
  slots(key) {
    return [...(this.#slotsOf(key)?.keys() ?? [])].sort((a, b) => a - b);
  }

  /** @param {Key} key */
  #slotsOf(key) {
    if (!(key instanceof Key)) throw wrongType("the key", "a row's `key`", key);
    return this.#store.keys.get(key.id);
  }
}

/**
 * One entry of `State`.
 * @template V
 */
export class Entry {
  #store;
  #held;

  /**
   * @param {Store} store
   * @param {Held} held
   */
  constructor(store, held) {
    this.key = held.key;
    this.slot = held.slot;
    this.#store = store;
    this.#held = held;
  }

  /**
   * Its value. Even reading this counts as a change, as you may alter it in place.
   * @returns {V}
   */
  get value() {
    this.#store.touch(this.#held);
    return this.#held.value;
  }

  set value(value) {
    this.#store.touch(this.#held);
    this.#held.value = value;
  }

  /** When its timer fires, if it has one. */
  get timer() {
    return this.#held.timer?.time ?? null;
  }

  /**
   * Asks for `onTimer` once the watermark reaches `time`. An entry has one timer.
   * @param {number} time In milliseconds since the Unix epoch.
   */
  setTimer(time) {
    if (!this.#held.isLive) throw new Error("this entry was removed");
    if (checkTime("the timer", time) === this.timer) return;
    this.#store.touch(this.#held);
    this.#store.schedule(this.#held, time);
  }

  /** Unsets its timer, if it has one. */
  cancelTimer() {
    if (this.#held.timer) this.#store.touch(this.#held);
    this.#held.timer = null;
  }

  /**
   * Removes the entry, with its timer, and gives its value.
   * @returns {V}
   */
  remove() {
    this.#store.remove(this.#held);
    return this.#held.value;
  }
}
