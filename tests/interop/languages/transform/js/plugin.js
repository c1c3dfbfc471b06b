// Does what the cases of ../cases ask of every SDK. The config chooses a behaviour.

/** @import { TransformSetup } from "weir-sdk" */

import { PluginError, defineTransform, files, http, log, metrics } from "weir-sdk";

const DAY = 86_400_000;

export default defineTransform({
  config: {
    behaviour: "text",
    factor: { type: "float", default: 2 },
    delay: { type: "duration", default: "1s" },
    suffix: "text?",
  },
  open(setup, config) {
    if (config.behaviour === "echo") return echo(setup);
    if (config.behaviour === "shift") return shift(setup, config);
    if (config.behaviour === "split") return split(setup);
    if (config.behaviour === "probe") return probe(setup);
    throw new PluginError(`unknown value "${config.behaviour}"`, { at: ["behaviour"] });
  },
});

/** @typedef {ReturnType<Parameters<typeof defineTransform>[0]["open"]>} Opened */

/** @type {(setup: TransformSetup) => Opened} */
function echo(setup) {
  setup.takeChanges();
  const port = setup.input();
  const [all, out] = [port.read(port.columns), setup.output(port.columns, port.schema)];
  return {
    process(batch) {
      // Backwards, since the SDK must put the output in order.
      for (const row of batch.rows(all).reverse()) {
        if (row.isDelete) out.delete(row, row.values);
        else out.emit(row, row.values);
      }
    },
  };
}

/** @type {(setup: TransformSetup, config: { factor: number, delay: number, suffix: string | null }) => Opened} */
function shift(setup, { factor, delay, suffix }) {
  const columns = /** @type {const} */ ({
    flag: "bool",
    amount: "int",
    ratio: "float",
    note: "text?",
    data: "binary",
    time: "timestamp",
    day: "date",
    doc: "json",
  });
  const [typed, out] = [setup.input().read(columns), setup.output(columns)];
  return {
    process(batch) {
      for (const row of batch.rows(typed)) {
        const { flag, amount, ratio, note, data, time, day, doc } = row.values;
        out.emit(row, {
          flag: !flag,
          amount: amount + 1,
          ratio: ratio * factor,
          note: note === null ? null : note + (suffix ?? ""),
          data: data.reverse(),
          time: new Date(+time + delay),
          day: new Date(+day + DAY),
          doc: `[${doc}]`,
        });
      }
    },
  };
}

/** @type {(setup: TransformSetup) => Opened} */
function split(setup) {
  const texts = setup.input().read({ text: "text" });
  const out = setup.output({ position: "int", text: "text" }, { keep: true });
  return {
    process(batch) {
      for (const row of batch.rows(texts)) {
        row.values.text.match(/\S+/g)?.forEach((text, position) => {
          out.emit(row, { text, position });
          if (text === "bad") out.refuse(row, "a bad word");
        });
      }
    },
  };
}

/** @type {(setup: TransformSetup) => Opened} */
function probe(setup) {
  const asked = setup.input().read({ verb: "text", argument: "text" });
  const out = setup.output({ outcome: "text" });
  const notes = setup.table("notes", { name: "text", size: "int" }, { changeKey: ["name"] });

  /** @param {{ verb: string, argument: string }} row */
  function attempt({ verb, argument }) {
    switch (verb) {
      case "read":
        try {
          return files.readText(argument);
        } catch (error) {
          if (error instanceof files.NotFound) return "absent";
          throw error;
        }
      case "list":
        return files.list(argument).join(",");
      case "get": {
        const targets = argument.split(" ").map((target) => target.split(":"));
        const replies = http.sendAll(targets.map(([endpoint, path]) => ({ endpoint, path })));
        return replies.map(describe).join("; ");
      }
      case "post":
        return http.send({ endpoint: "api", path: "texts", json: { text: argument } }).json().id;
      case "write":
        return notes.write([{ name: argument, size: argument.length }]);
      case "delete":
        return notes.delete([{ name: argument }]);
      case "tell":
        log.warn(`logged ${argument}`);
        console.log(`printed ${argument}`);
        metrics.count("told", 2);
        return metrics.gauge("level", 1.5);
      case "stop":
        throw new PluginError(argument);
      default:
        throw new RangeError(`crashed on ${argument}`);
    }
  }

  return {
    process(batch) {
      for (const row of batch.rows(asked))
        out.emit(row, { outcome: attempt(row.values) ?? "done" });
    },
  };
}

/** @param {http.Response | http.Failure} reply */
function describe(reply) {
  if (reply instanceof http.Failure) return reply.kind;
  return `${reply.status} ${reply.headers["x-echo"] ?? "-"} ${reply.text()}`;
}
