import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { projectRoot } from "../../../lab/paths.js";
import { generatedFiles } from "../../../scripts/surface/files.js";

test.each(Object.keys(generatedFiles))("%s is current", async (path) => {
  const advice = "If the change is meant, and breaks no user, run `npm run surface` and commit what it writes.";
  expect(await generatedFiles[path](), advice).toBe(readFileSync(join(projectRoot, path), "utf8"));
});

test.each(["components", "engine"])("what %s declares is what it exports when loaded", async (folder) => {
  const text = readFileSync(join(projectRoot, "dist", folder, "index.d.ts"), "utf8");
  const declared = text.match(/(?<=^export declare (class|function) )\w+/gm);
  expect(Object.keys(await import(join(projectRoot, "dist", folder, "index.js"))).sort()).toEqual(declared.sort());
});
