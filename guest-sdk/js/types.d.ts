// How the columns and settings that a plugin declares give the types of its rows and its config.

/** The value of each type of column. */
interface Values {
  bool: boolean;
  /** A row whose value a `number` cannot hold exactly is refused. */
  int: number;
  /** An `int` column, with all of its 64 bits. */
  bigint: bigint;
  float: number;
  text: string;
  binary: Uint8Array;
  /** Rounded down to the millisecond. */
  timestamp: Date;
  /** A `timestamp` column, as microseconds since the Unix epoch. */
  micros: bigint;
  /** Midnight in UTC. */
  date: Date;
  /** The text of one JSON value. */
  json: string;
}

/** The value of each type of setting. */
interface Settings {
  bool: boolean;
  int: number;
  float: number;
  text: string;
  /** Written as `500ms`, `3m`, `1h` or `2d`, and given in milliseconds. */
  duration: number;
  list: unknown[];
  table: Record<string, unknown>;
}

/** A `?` allows null. */
type OrOptional<Name extends string> = Name | `${Name}?`;

type ValueIn<Table, Type> = Type extends `${infer Name}?`
  ? Table[Name & keyof Table] | null
  : Table[Type & keyof Table];

export type TypeName = keyof Values;
export type SettingName = keyof Settings;

/** Names and types, such as `{ id: "int", note: "text?" }`. */
export type Columns = Readonly<Record<string, OrOptional<TypeName>>>;

/** A row as a plugin gets it. */
export type Read<C> = { -readonly [Name in keyof C]: ValueIn<Values, C[Name]> };

type Optional<C> = { [Name in keyof C]: C[Name] extends `${string}?` ? Name : never }[keyof C];

/** A row as a plugin gives it: a column that may be null may be left out. */
export type Given<C> = Omit<Read<C>, Optional<C>> & Partial<Read<C>>;

/** Names and types, such as `{ column: "text", gap: { type: "duration", default: "5m" } }`. */
export type ConfigSpec = Readonly<
  Record<string, OrOptional<SettingName> | { type: SettingName; default: unknown }>
>;

export type Config<S> = {
  [Name in keyof S]: ValueIn<Settings, S[Name] extends { type: infer Type } ? Type : S[Name]>;
};
