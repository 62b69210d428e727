// The package as `npm pack` makes it, outside the checkout, with only the dependencies that it declares.
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { projectRoot } from "../../../lab/paths.js";
import { installPacked } from "../../support/packed.js";
import { run, scratchFolder } from "../../support/runs.js";

const { scripts, ...manifest } = JSON.parse(readFileSync(join(projectRoot, "package.json"), "utf8"));
const project = scratchFolder();
const installed = join(project, "node_modules/pulumi-lifeboat");
const node = (...args) => run("node", args, { cwd: project });

beforeAll(() => installPacked(project, ["@types/node"]));

// pnpm builds a git dependency with a TMPDIR too long for the socket that the `tsx` command opens there.
test("the build loads tsx, and does not run it", () => {
  expect(scripts.build.split(" && ").filter((step) => !step.startsWith("node --import tsx "))).toEqual([]);
});

describe.concurrent("the packed package", () => {
  const entries = {
    "pulumi-lifeboat": "Backup",
    "pulumi-lifeboat/engine": "planRestore",
    "pulumi-lifeboat/provider": "call",
  };
  const typesOf = (load) =>
    `console.log([${Object.entries(entries).map(([entry, name]) => `typeof (${load}("${entry}")).${name}`)}].join())`;

  test.each([
    ["require", "commonjs"],
    ["await import", "module"],
  ])("loads by %s", async (load, type) => {
    expect(await node(`--input-type=${type}`, "-e", typesOf(load))).toMatchObject({
      code: 0,
      stdout: "function,function,function\n",
    });
  });

  test("has its command, of its own version, and its licence", async () => {
    expect((await node(join(installed, manifest.bin.lifeboat), "--version")).stdout).toBe(`${manifest.version}\n`);
    expect([manifest.license, existsSync(join(installed, "LICENSE"))]).toEqual(["Apache-2.0", true]);
  });

  // A bundled file names its sources in comments.
  function sdkIn(loaderLog) {
    const bundled = new Set(loaderLog.match(/(?<=pulumi-lifeboat\/)dist\/engine\/cli\/[\w-]+\.js/g));
    const texts = [loaderLog, ...[...bundled].map((file) => readFileSync(join(installed, file), "utf8"))];
    return texts.join("\n").match(/node_modules\/(@aws-sdk|@kubernetes|@pulumi\/(aws|eks|kubernetes))\b/)?.[0];
  }

  test.each([
    ["its import", ["--input-type=module", "-e", 'await import("pulumi-lifeboat")']],
    ["--help", [join(installed, manifest.bin.lifeboat), "backup", "create", "--help"]],
  ])("loads no AWS, EKS or Kubernetes SDK for %s", async (_what, args) => {
    const { code, stderr } = await run("node", args, { cwd: project, env: { NODE_DEBUG: "esm,module" } });
    expect([code, stderr]).toEqual([0, expect.stringContaining("pulumi-lifeboat/dist/")]);
    expect(sdkIn(stderr)).toBeUndefined();
  });

  test("loads the S3 SDK once it has a bucket to read", async () => {
    const args = [join(installed, manifest.bin.lifeboat), "backup", "get"];
    const { code, stderr } = await run("node", args, { cwd: project, env: { NODE_DEBUG: "esm,module" } });
    expect([code, sdkIn(stderr)]).toEqual([0, "node_modules/@aws-sdk"]);
  });

  test.each([
    ["azblob://box?account=acme", "npm install @azure/storage-blob @azure/identity"],
    ["gs://box", "npm install @google-cloud/storage"],
  ])("says what to install for %s, which nothing else has needed", async (store, remedy) => {
    const { code, stderr } = await node(join(installed, manifest.bin.lifeboat), "backup", "get", "--store", store);
    expect([code, stderr]).toEqual([1, expect.stringContaining(remedy)]);
  });

  test("types the examples and the README's program in Pulumi's default project, where a wrong value is an error", async () => {
    const examples = ["local", "preview-environment", "disaster-recovery"];
    for (const name of examples) cpSync(join(projectRoot, "examples", name, "index.ts"), join(project, `${name}.ts`));
    writeFileSync(
      join(project, "readme.ts"),
      /```ts\n([^]*?)```/.exec(readFileSync(join(projectRoot, "README.md"), "utf8"))[1],
    );
    writeFileSync(
      join(project, "wrong.ts"),
      'import * as lifeboat from "pulumi-lifeboat";\nnew lifeboat.Restore("x", { store: ".", existingResourcePolicy: "replace" });',
    );
    const { compilerOptions } = JSON.parse(readFileSync(join(projectRoot, "examples/local/tsconfig.json"), "utf8"));
    writeFileSync(
      join(project, "tsconfig.json"),
      JSON.stringify({ compilerOptions: { ...compilerOptions, noEmit: true }, include: ["*.ts"] }),
    );
    const { stdout } = await node(join(projectRoot, "node_modules/typescript/bin/tsc"));
    expect(stdout.match(/^\S+(?=\(\d+,\d+\): error)/gm), stdout).toEqual(["wrong.ts"]);
  });
});
