// A binary heap, which JavaScript lacks.

/** @template T */
export class Heap {
  /** @type {T[]} */
  items = [];

  /** @param {(a: T, b: T) => number} compare */
  constructor(compare) {
    this.compare = compare;
  }

  /** @param {T} item */
  push(item) {
    const { items, compare } = this;
    let at = items.length;
    while (at > 0 && compare(item, items[(at - 1) >> 1]) < 0) {
      items[at] = items[(at - 1) >> 1];
      at = (at - 1) >> 1;
    }
    items[at] = item;
  }

  /** Removes the least item, which is the first. There must be one. */
  pop() {
    const { items, compare } = this;
    const [least, last] = [items[0], items[items.length - 1]];
    items.length -= 1;
    let at = 0;
    for (let child = 1; child < items.length; child = 2 * at + 1) {
      if (child + 1 < items.length && compare(items[child + 1], items[child]) < 0) child += 1;
      if (compare(last, items[child]) <= 0) break;
      items[at] = items[child];
      at = child;
    }
    if (items.length > 0) items[at] = last;
    return least;
  }

  /** @param {(item: T) => boolean} isWanted */
  retain(isWanted) {
    // A sorted array is a heap.
    this.items = this.items.filter(isWanted).sort(this.compare);
  }
}
