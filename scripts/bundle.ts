import { build } from "esbuild";
import { fileURLToPath } from "node:url";

// Bundled CommonJS libraries expect these, which an ES module lacks.
const commonJsScope = [
  'import { createRequire as __createRequire } from "node:module";',
  'import { fileURLToPath as __toPath } from "node:url";',
  "const require = __createRequire(import.meta.url);",
  'const __filename = __toPath(import.meta.url), __dirname = __toPath(new URL(".", import.meta.url));',
].join("");

// Makes the whole command line, server included, into one file that runs on stock Node.
await build({
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  entryPoints: ["engine/cli/main.ts"],
  outfile: process.argv[2] ?? "dist/bundle/lifeboat.mjs",
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20.19",
  // The AWS SDK's ES modules let the commands that we never send be dropped.
  mainFields: ["module", "main"],
  minify: true,
  // Libraries tell errors and signals apart by their class's name.
  keepNames: true,
  // Optional speed-ups of `ws`. Whether they happen to be installed must not change the bytes.
  external: ["bufferutil", "utf-8-validate"],
  banner: { js: commonJsScope },
  logLevel: "warning",
});
