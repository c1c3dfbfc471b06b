// The types of `wit/`, as componentize-js gives and takes them. A list of numbers comes as a typed
// array, and may be given as a plain one.

export type DataType = "bool" | "int" | "float" | "text" | "binary" | "timestamp" | "date" | "json";

export interface Schema {
  fields: { name: string; dataType: DataType }[];
  changeKey?: string[];
}

export interface Slices {
  offsets: Int32Array;
  bytes: Uint8Array;
}

export type Values =
  | { tag: "bits"; val: Uint8Array }
  | { tag: "longs"; val: BigInt64Array }
  | { tag: "doubles"; val: Float64Array }
  | { tag: "days"; val: Int32Array }
  | { tag: "slices"; val: Slices }
  | { tag: "nulls" }
  | { tag: "forwarded"; val: number };

export interface Column {
  values: Values;
  validity?: Uint8Array;
}

export interface Batch {
  rows: number;
  columns: Column[];
  deletes?: Uint8Array;
}

export interface Setup {
  stage: string;
  config: string;
  inputs: { name: string; schema: Schema; hasEventTime: boolean }[];
  key: string[];
}

export interface Input {
  port: number;
  batch: Batch;
}

export interface KeyedInput extends Input {
  keys: Slices;
  times: BigInt64Array;
  origins: {
    sources: Uint32Array;
    partitions: Uint32Array;
    sequences: BigInt64Array;
    ordinals: Uint32Array;
  };
}

export interface Progress {
  watermark: bigint;
  epochEnds: boolean;
}

export interface Entries {
  keys: Slices;
  slots: BigInt64Array;
  values: Column;
}

type Headers = [string, string][];

export type Reply =
  | { tag: "ok"; val: { status: number; headers: Headers; body: Uint8Array } }
  | { tag: "err"; val: { tag: "denied" | "unavailable" | "too-large"; val: string } };

/** A function with a `result` throws its error, as the `payload` of an `Error`. */
export interface Imports {
  files: {
    read(path: string, offset: bigint, length: number): Uint8Array;
    list(path: string): string[];
  };
  http: {
    send(
      requests: {
        endpoint: string;
        method: string;
        path: string;
        headers: Headers;
        body: Uint8Array;
      }[],
    ): Reply[];
  };
  tables: { write(alias: string, rows: Batch): void };
  log: { write(level: "debug" | "info" | "warn" | "error", message: string): void };
  metrics: { count(name: string, amount: bigint): void; gauge(name: string, value: number): void };
}
