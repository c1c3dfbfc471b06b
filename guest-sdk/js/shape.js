// The columns that a plugin declares, and rows of them on their way out.

/** @import { Columns, TypeName } from "./types.js" */
/** @import * as wit from "./wit.js" */

import { pack, packBits } from "./columns.js";
import { hint, quote } from "./errors.js";
import { TYPES, wrongType } from "./values.js";

/** @typedef {{ cells: unknown[], isDelete: boolean }} Stored */

export class Shape {
  /** @param {Columns} columns */
  constructor(columns) {
    this.columns = columns;
    this.fields = Object.entries(columns).map(([name, text]) => {
      const type = String(text).replace(/\?$/, "");
      if (!Object.hasOwn(TYPES, type)) {
        const wayOut = hint(type, Object.keys(TYPES));
        throw new TypeError(`column ${quote(name)}: no type ${quote(text)}; ${wayOut}`);
      }
      return { name, optional: type !== text, ...TYPES[/** @type {TypeName} */ (type)] };
    });
  }

  /**
   * Checks a row, and gives its cells. A delete needs only its key.
   * @param {any} row
   * @param {boolean} isDelete
   */
  store(row, isDelete) {
    if (typeof row !== "object" || row === null) throw wrongType("a row", "an object", row);
    for (const name in row) {
      if (!Object.hasOwn(this.columns, name)) {
        throw new TypeError(`no column ${quote(name)}; ${hint(name, Object.keys(this.columns))}`);
      }
    }
    return this.fields.map(({ name, optional, store, needs }) => {
      const value = row[name];
      const cell = value == null && (optional || isDelete) ? null : store(value);
      if (cell === undefined) throw wrongType(`column ${quote(name)}`, needs, value);
      return cell;
    });
  }

  /**
   * @param {Stored[]} rows
   * @returns {wit.Batch}
   */
  batch(rows) {
    const columns = this.fields.map(({ dataType }, at) => {
      const cells = rows.map((row) => row.cells[at]);
      return pack(cells, dataType);
    });
    const deletes = rows.map((row) => row.isDelete);
    return {
      rows: rows.length,
      columns,
      deletes: deletes.includes(true) ? packBits(deletes) : undefined,
    };
  }

  /**
   * @param {string[]} [changeKey]
   * @returns {wit.Schema}
   */
  schema(changeKey) {
    const fields = this.fields.map(({ name, dataType }) => ({ name, dataType }));
    return { fields, changeKey: changeKey && [changeKey].flat().map(String) };
  }
}
