// Bundles the command line twice. With an argument, it writes only the single file and its SDKs, to that path.
import { build, type BuildOptions, type Plugin } from "esbuild";
import { basename, dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { sdkFileName } from "../engine/image/bundle-files.js";
import { type SdkName, sdkNames, sdkPackages } from "../engine/store/optional-sdks.js";

// Bundled CommonJS libraries expect these, which an ES module lacks.
const commonJsScope = [
  'import { createRequire as __createRequire } from "node:module";',
  'import { fileURLToPath as __toPath } from "node:url";',
  "const require = __createRequire(import.meta.url);",
  'const __filename = __toPath(import.meta.url), __dirname = __toPath(new URL(".", import.meta.url));',
].join("");

const commandLine: BuildOptions = {
  absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
  entryPoints: ["engine/cli/main.ts"],
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20.19",
  // The AWS SDK's ES modules let the commands that we never send be dropped.
  mainFields: ["module", "main"],
  banner: { js: commonJsScope },
  logLevel: "warning",
};
const [, , outfile] = process.argv;

const standalone: BuildOptions = {
  ...commandLine,
  minify: true,
  // Libraries tell errors and signals apart by their class's name, which minifying would change.
  keepNames: true,
  // Optional speed-ups of `ws`, `node-fetch` and `debug`. Whether they happen to be installed must not change the bytes.
  external: ["bufferutil", "utf-8-validate", "encoding", "supports-color"],
};
const sdksBeside: Plugin = {
  name: "sdks-beside",
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\.\/sdks\// }, ({ path }) => ({
      path: `./${sdkFileName(basename(path, ".js") as SdkName)}`,
      external: true,
    })),
};
const bundle = outfile ?? "dist/bundle/lifeboat.mjs";

// For images and pods: one file that runs on stock Node, server included, and one for each SDK that few stores need.
await build({ ...standalone, outfile: bundle, plugins: [sdksBeside] });
await build({
  ...standalone,
  entryPoints: sdkNames.map((name) => `engine/store/sdks/${name}.ts`),
  outdir: dirname(bundle),
  outExtension: { ".js": ".mjs" },
  // Some of Google's libraries have a `module` that is meant for browsers.
  mainFields: ["main"],
});

// For shells: a few files that load on demand. Finding hundreds of modules would be a tenth of a backup's time.
if (!outfile) {
  await build({
    ...commandLine,
    outdir: "dist/engine/cli",
    splitting: true,
    // Large, and needed by few runs.
    external: ["@kubernetes/client-node", "@aws-sdk/client-ec2", "@aws-sdk/credential-providers", ...sdkPackages],
  });
}
