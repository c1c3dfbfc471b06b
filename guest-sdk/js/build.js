// Bundles a plugin with the SDK and its packages, and makes a component of it. `weir build` runs
// this in the project, with the plugin's file, what package.json says, and a folder for the result.

import { writeFile } from "node:fs/promises";
import { SourceMap } from "node:module";
import path from "node:path";
import { fileURLToPath } from "node:url";

import { build } from "esbuild";

/** Not a literal, so that checking this file's types does not need those 400 MB. */
const COMPONENTIZE = "@bytecodealliance/componentize-js";
const CAPABILITIES = ["files", "http", "tables", "log", "metrics"];

const sdk = path.dirname(fileURLToPath(import.meta.url));
const [main, about, folder] = process.argv.slice(2);
const { kind } = JSON.parse(about);

const entry = `
  import { component } from ${JSON.stringify(path.join(sdk, "component.js"))};
  import plugin from ${JSON.stringify(path.resolve(main))};
  ${CAPABILITIES.map((it) => `import * as ${it} from "weir:plugin/${it}@1.0.0";`).join("\n")}
  export const ${kind}Plugin =
    component(plugin, ${about}, { ${CAPABILITIES} }, () => WEIR_PLACES);
`;

const { outputFiles } = await build({
  stdin: { contents: entry, resolveDir: ".", sourcefile: ".weir-sdk/entry.js" },
  alias: { "weir-sdk": path.join(sdk, "index.js") },
  external: ["weir:*"],
  bundle: true,
  format: "esm",
  target: "es2023",
  outfile: "bundle.js",
  sourcemap: "external",
  sourcesContent: false,
  write: false,
}).catch(() => process.exit(1));

const [map, code] = outputFiles.map((file) => file.text);
const places = placesIn(code, new SourceMap(JSON.parse(map)));
const sourcePath = path.join(folder, "bundle.js");
await writeFile(sourcePath, `${code}const WEIR_PLACES = ${JSON.stringify(places)};\n`);

try {
  const { componentize } = await import(COMPONENTIZE);
  const { component } = await componentize({
    sourcePath,
    witPath: path.join(sdk, "../wit"),
    worldName: kind,
    disableFeatures: ["http", "fetch-event"],
  });
  await writeFile(path.join(folder, "plugin.wasm"), component);
} catch (error) {
  const text = error instanceof Error ? error.message : String(error);
  console.error(
    text.replace(/[^\s@]*bundle\.js:(\d+):\d+/g, (_, line) => places[line] ?? "a package"),
  );
  process.exit(1);
}

/**
 * The file and line that each line of the bundle came from, if that is the author's own code.
 * @param {string} code
 * @param {SourceMap} map
 */
function placesIn(code, map) {
  /** @type {Record<string, string>} */
  const places = {};
  code.split("\n").forEach((text, line) => {
    const found = map.findEntry(line, text.length - text.trimStart().length);
    if (!("originalSource" in found) || found.generatedLine !== line) return;
    if (/(^|\/)(\.weir-sdk|node_modules)\//.test(found.originalSource)) return;
    places[line + 1] = `${found.originalSource}:${found.originalLine + 1}`;
  });
  return places;
}
