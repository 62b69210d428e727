import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import tseslint from "typescript-eslint";
import { noImportCycle } from "./scripts/lint/no-import-cycle.js";

// Each layer may import its own and those below it.
const layers = [
  ["cli", "server"],
  ["catalog"],
  ["clone"],
  ["backup", "restore", "image"],
  ["volumes"],
  ["format", "plugins"],
  ["kube", "store"],
  ["spec"],
  ["base"],
];

const importRules = layers.flatMap((layer, depth) =>
  layer.map((folder) => {
    const above = [...layers.slice(0, depth).flat(), "components", "lab"];
    const forbidden = `^(\\.\\.\\u002F)+(${above.join("|")})\\u002F|^@pulumi\\u002F`;
    const message = `engine/${folder} may import only downward, and only components/ may import Pulumi.`;
    // A selector, unlike no-restricted-imports, also sees import().
    const selector = `:matches(ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration)[source.value=/${forbidden}/]`;
    return { files: [`engine/${folder}/**`], rules: { "no-restricted-syntax": ["error", { selector, message }] } };
  }),
);

export default defineConfig(
  { ignores: ["dist", "**/node_modules"] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    rules: {
      eqeqeq: ["error", "always", { null: "ignore" }],
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", ignoreRestSiblings: true }],
    },
  },
  {
    files: ["{bench,components,engine,lab,scripts}/**/*.ts"],
    extends: [tseslint.configs.recommendedTypeCheckedOnly],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "max-depth": ["error", 4],
    },
  },
  ...importRules,
  {
    plugins: { lifeboat: { rules: { "no-import-cycle": noImportCycle } } },
    rules: { "lifeboat/no-import-cycle": "error" },
  },
  {
    // The engine never prints, reads flags or exits.
    files: ["engine/**"],
    ignores: ["engine/cli/**"],
    rules: {
      "no-console": "error",
      "no-restricted-properties": [
        "error",
        ...["exit", "exitCode", "argv", "stdout", "stderr"].map((property) => ({ object: "process", property })),
      ],
    },
  },
);
