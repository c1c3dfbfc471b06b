import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["**/target/", "**/.weir-sdk/", "**/.venv/", "host/embedded/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals["shared-node-browser"] },
    rules: { eqeqeq: ["error", "smart"], "no-var": "error", "prefer-const": "error" },
  },
  { files: ["host/src/admin/dashboard/**"], languageOptions: { globals: globals.browser } },
  { files: ["guest-sdk/js/build.js", "tests/**"], languageOptions: { globals: globals.node } },
];
