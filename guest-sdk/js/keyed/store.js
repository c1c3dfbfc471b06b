// What lies behind `State`: the records, their timers, and which of them changed.

/** @import { Key } from "./batch.js" */

import { Heap } from "./heap.js";

/**
 * @typedef {object} Held
 * @property {Key} key
 * @property {number} slot
 * @property {any} value
 * @property {Timer | null} timer
 * @property {boolean} isLive
 * @property {boolean} isListed It is in `changed`.
 * @property {boolean} isStored A checkpoint holds it. One that comes and goes in an epoch costs no write.
 */

/** @typedef {{ time: number, held: Held }} Timer */

export class Store {
  /** @type {Map<string, Map<number, Held>>} */
  keys = new Map();
  size = 0;
  /** @type {Held[]} */
  changed = [];
  /** @type {Held[]} */
  removed = [];
  /**
   * A timer that was moved stays here until it comes up, and is then passed over.
   * @type {Heap<Timer>}
   */
  timers = new Heap((a, b) => a.time - b.time || a.held.slot - b.held.slot);

  /**
   * @param {Key} key
   * @param {number} slot
   * @param {unknown} value
   */
  insert(key, slot, value) {
    /** @type {Held} */
    const held = { key, slot, value, timer: null, isLive: true, isListed: false, isStored: false };
    this.keys.set(key.id, (this.keys.get(key.id) ?? new Map()).set(slot, held));
    this.size += 1;
    return held;
  }

  /** @param {Held} held */
  touch(held) {
    if (held.isListed) return;
    held.isListed = true;
    this.changed.push(held);
  }

  /** @param {Held} held */
  remove(held) {
    const slots = this.keys.get(held.key.id);
    if (!held.isLive || !slots) return;
    held.isLive = false;
    held.timer = null;
    slots.delete(held.slot);
    if (slots.size === 0) this.keys.delete(held.key.id);
    this.size -= 1;
    if (held.isStored) this.removed.push(held);
  }

  /**
   * @param {Held} held
   * @param {number} time
   */
  schedule(held, time) {
    held.timer = { time, held };
    this.timers.push(held.timer);
    // Dropping moved timers once they outnumber the entries bounds the heap.
    if (this.timers.items.length > 2 * this.size + 1024) {
      this.timers.retain((timer) => timer.held.timer === timer);
    }
  }

  /**
   * Unsets the earliest timer at or before `watermark`, and gives its record.
   * @param {number} watermark
   */
  nextDue(watermark) {
    while (this.timers.items[0]?.time <= watermark) {
      const timer = this.timers.pop();
      if (timer.held.timer !== timer) continue;
      timer.held.timer = null;
      this.touch(timer.held);
      return timer.held;
    }
    return undefined;
  }
}
