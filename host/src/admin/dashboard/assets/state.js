// What the person has chosen. The page is drawn from this and from the server's last answer.

export const choices = {
  /** Words that a listed pipeline must have in its name or its tenant's. */
  search: "",
  /** @type {string | null} */
  status: null,
  /** @type {string | null} */
  tab: null,
  /**
   * For each stage that gives verdicts, the id of the series to draw.
   *
   * @type {Map<string, string>}
   */
  series: new Map(),
  /**
   * The time under the pointer. The charts of one group all show it.
   *
   * @type {{ group: string, time: number } | null}
   */
  pointer: null,
};

/** Fires `draw` when the page is out of date, and `load` when its data is. */
export const changes = new EventTarget();

/** @param {Partial<typeof choices>} change */
export function choose(change) {
  Object.assign(choices, change);
  changes.dispatchEvent(new Event("draw"));
}

export function reload() {
  changes.dispatchEvent(new Event("load"));
}
