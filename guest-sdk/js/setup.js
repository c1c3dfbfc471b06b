// What a plugin learns and declares when it opens.

/** @import { Reader } from "./batch.js" */
/** @import { Columns, Given, Read } from "./types.js" */
/** @import * as wit from "./wit.js" */

import { Table } from "./capability/tables.js";
import { encoder } from "./columns.js";
import { PluginError, hint, quote } from "./errors.js";
import { Shape } from "./shape.js";
import { exactType } from "./values.js";

/**
 * The answer to `open`, as it is filled in.
 * @typedef {object} Opened
 * @property {wit.Schema} [output]
 * @property {number[][]} reads
 * @property {number[][]} forwards
 * @property {boolean} takesChanges
 * @property {{ alias: string, schema: wit.Schema }[]} tables
 * @property {string} stateSignature
 */

/**
 * What holds until the plugin declares otherwise.
 * @param {wit.Setup} given
 * @returns {Opened}
 */
export function blankAnswer({ inputs, config }) {
  // FNV-1a. It is stored, so it must never change.
  const checksum = encoder
    .encode(config)
    .reduce((hash, byte) => Math.imul(hash ^ byte, 0x01000193) >>> 0, 0x811c9dc5);
  return {
    reads: inputs.map(() => []),
    forwards: inputs.map(() => []),
    takesChanges: false,
    tables: [],
    stateSignature: `a config with the checksum ${checksum.toString(16).padStart(8, "0")}`,
  };
}

/** One of a stage's inputs. */
export class Port {
  #ports;
  #opened;

  /**
   * @param {wit.Setup["inputs"][number]} given
   * @param {number[]} ports The inputs that it stands for.
   * @param {Opened} opened
   */
  constructor({ name, schema, hasEventTime }, ports, opened) {
    /** The source or stage that it comes from. */
    this.name = name;
    /**
     * Its columns, in the types that lose nothing, such as `{ id: "bigint?" }`.
     * @type {Columns}
     */
    this.columns = Object.fromEntries(
      schema.fields.map((field) => [field.name, `${exactType(field.dataType)}?`]),
    );
    /** Its columns as the manifest names their types, and its `changeKey` if rows are changes. */
    this.schema = schema;
    this.hasEventTime = hasEventTime;
    this.#ports = ports;
    this.#opened = opened;
  }

  /** Refuses to open unless its rows have event times. */
  requireEventTime() {
    if (!this.hasEventTime) {
      throw new PluginError(
        `the rows of ${quote(this.name)} have no event time; add ` +
          '`event_time = { column = "..." }` to the stage that parses them',
      );
    }
  }

  /**
   * Asks for columns, and gives what `batch.rows` takes. No other is copied into the sandbox.
   * @template {Columns} const C
   * @param {C} columns
   * @returns {Reader<Read<C>>}
   */
  read(columns) {
    const shape = new Shape(columns);
    const indices = shape.fields.map(({ name, dataType }) => this.#find(name, dataType));
    const { reads } = this.#opened;
    for (const port of this.#ports) reads[port] = [...new Set([...reads[port], ...indices])];
    return { shape, indices, ports: this.#ports };
  }

  /**
   * @param {string} name
   * @param {wit.DataType} dataType
   */
  #find(name, dataType) {
    const index = this.schema.fields.findIndex((field) => field.name === name);
    if (index < 0) {
      const wayOut = hint(name, Object.keys(this.columns));
      throw new PluginError(`no column ${quote(name)} in ${quote(this.name)}; ${wayOut}`);
    }
    const found = this.schema.fields[index].dataType;
    const allowed = dataType === "float" ? ["float", "int"] : [dataType];
    if (!allowed.includes(found)) {
      const column = `column ${quote(name)} of ${quote(this.name)}`;
      throw new PluginError(`${column} is ${found}, but ${allowed.join(" or ")} is needed here`);
    }
    return index;
  }
}

/** All that is known before data flows, and the place to declare what the plugin needs. */
export class Setup {
  #given;
  #opened;

  /**
   * @param {wit.Setup} given
   * @param {Opened} opened
   */
  constructor(given, opened) {
    /** The stage's name in the manifest. */
    this.stage = given.stage;
    /** The inputs, in the manifest's order. There is at least one. */
    this.inputs = given.inputs.map((input, port) => new Port(input, [port], opened));
    this.#given = given;
    this.#opened = opened;
  }

  /** The one input. Several with the same columns count as one. */
  input() {
    const [first, ...others] = this.#given.inputs;
    const other = others.find((it) => quote(it.schema) !== quote(first.schema));
    if (other) {
      const both = `${quote(first.name)} and ${quote(other.name)}`;
      throw new PluginError(`${both} have different columns; make them alike with \`select\``);
    }
    return new Port(first, [...this.inputs.keys()], this.#opened);
  }

  /**
   * Declares a table of the stage's `allow.tables`.
   * @template {Columns} const C
   * @param {string} alias
   * @param {C} columns
   * @param {{ changeKey?: string[] }} [options] With a change key, rows are upserts and deletes.
   * @returns {Table<Given<C>>}
   */
  table(alias, columns, { changeKey } = {}) {
    const shape = new Shape(columns);
    this.#opened.tables.push({ alias: String(alias), schema: shape.schema(changeKey) });
    return new Table(String(alias), shape);
  }

  /** Declares that inputs may be changes, and that the plugin heeds their deletes. */
  takeChanges() {
    this.#opened.takesChanges = true;
  }
}
