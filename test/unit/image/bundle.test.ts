import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { sha256 } from "../../../engine/base/digest.js";
import { projectRoot } from "../../../lab/paths.js";
import { arrange } from "./setting.js";

const folder = mkdtempSync(join(tmpdir(), "lifeboat-test-"));
const [first, second] = [join(folder, "lifeboat.mjs"), join(folder, "again/lifeboat.mjs")];

async function node(cwd: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(process.execPath, args, { cwd })).stdout;
}

beforeAll(async () => {
  for (const path of [first, second]) await node(projectRoot, "--import=tsx", "scripts/bundle.ts", path);
}, 120_000);

afterAll(() => rmSync(folder, { recursive: true }));

test("the bundle is the same each time, and names no folder of this machine", () => {
  expect(sha256(readFileSync(second))).toBe(sha256(readFileSync(first)));
  expect(readFileSync(first).includes(join(projectRoot, "node_modules"))).toBe(false);
});

test("it runs with no node_modules, and can put itself into an image", async () => {
  const { target, options } = await arrange();
  const flags = ["--output-type=registry", `--base=${options.base}`, `--repository=${options.repository}`, "--tag=1"];
  expect(await node(folder, first, "image", "build", ...flags)).toContain(`${options.repository}:1@sha256:`);
  expect(target.content.has("/v2/acme/lifeboat/manifests/1-linux-arm64")).toBe(true);
});
