// Lays a pipeline's graph out in columns, from its sources on the left.

/**
 * A part's place, or with no `part` a gap through which an edge crosses a column.
 *
 * @typedef {{ part: number | null, column: number, row: number, inputs: Slot[] }} Slot
 */

/** @param {number[]} values */
function mean(values) {
  return values.reduce((sum, value) => sum + value, 0) / (values.length || 1);
}

/**
 * Puts each slot of a column as near as it can be to level with its inputs.
 *
 * @param {Slot[]} slots
 */
function arrange(slots) {
  const wanted = (/** @type {Slot} */ slot) => mean(slot.inputs.map((input) => input.row));
  slots.sort((a, b) => wanted(a) - wanted(b));
  slots.forEach((slot, index) => {
    slot.row = Math.max(wanted(slot), index === 0 ? 0 : slots[index - 1].row + 1);
  });
  const lift = Math.min(mean(slots.map((slot) => slot.row - wanted(slot))), slots[0].row);
  for (const slot of slots) slot.row -= lift;
}

/**
 * @param {{ inputs: number[] }[]} parts Each comes after its inputs.
 * @returns {Slot[]}
 */
export function layOut(parts) {
  /** @type {Slot[][]} */
  const columns = [];
  /**
   * For each part, its own slot and then the gaps that carry its rows on.
   *
   * @type {Slot[][]}
   */
  const trails = [];
  /** @type {(part: number | null, column: number, inputs: Slot[]) => Slot} */
  const add = (part, column, inputs) => {
    const slot = { part, column, row: 0, inputs };
    (columns[column] ??= []).push(slot);
    return slot;
  };
  /** @type {(trail: Slot[], column: number) => Slot} */
  const reach = (trail, column) => {
    const step = column - trail[0].column;
    return (trail[step] ??= add(null, column, [reach(trail, column - 1)]));
  };
  parts.forEach(({ inputs }, part) => {
    const column = Math.max(0, ...inputs.map((input) => trails[input][0].column + 1));
    const from = inputs.map((input) => reach(trails[input], column - 1));
    trails.push([add(part, column, from)]);
  });
  columns.forEach(arrange);
  return columns.flat();
}
