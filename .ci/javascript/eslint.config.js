// ESLint's recommended rules, and the globals of each place where organtool's JavaScript runs.
// Patterns start at the top of the checkout, which is where .ci/lint-js runs ESLint.
import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  // The table reader in organtool/exporter/readers runs everywhere, so it gets only the language's own globals.
  {
    files: ["organtool/page/static/**/*.js"],
    ignores: ["**/worklet.js"],
    languageOptions: { globals: globals.browser },
  },
  {
    files: ["organtool/page/static/**/worklet.js"],
    languageOptions: { globals: globals.audioWorklet },
  },
  {
    // The report inlines these as classic scripts. They declare shared names in "global" and "exported" comments.
    files: ["organtool/views/templates/**/*.js"],
    languageOptions: { sourceType: "script", globals: globals.browser },
  },
  {
    // Some of the tests' scripts run in Node.js, and others are handed to the page.
    files: ["tests/**/*.{js,mjs}"],
    languageOptions: { globals: { ...globals.nodeBuiltin, ...globals.browser } },
  },
];
