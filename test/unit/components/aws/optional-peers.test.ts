import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { installProject, node, tsc } from "./project.js";

const project = installProject(["pulumi"]);

afterAll(() => rmSync(project, { recursive: true }));

test("without the optional peers the package loads, and a component says which one to install", async () => {
  const program = `
    require("@pulumi/pulumi").runtime.setMocks({ newResource: () => ({ id: "id", state: {} }), call: () => ({}) });
    const { BackupBucket } = require("pulumi-lifeboat");
    try { new BackupBucket("b"); } catch (error) { console.log(error.message); }`;
  expect(await node(project, "-e", program)).toMatch(
    /^This component of pulumi-lifeboat needs @pulumi\/aws\. .*npm install/,
  );
});

test("without the optional peers its declarations type-check", async () => {
  const program = `
    import * as lifeboat from "pulumi-lifeboat";
    new lifeboat.EngineImage("engine", { repository: "example.com/lifeboat" });
    // @ts-expect-error
    new lifeboat.EngineImage("engine", { os: ["plan9"] });`;
  writeFileSync(join(project, "index.ts"), program);
  const flags = "--noEmit --strict --esModuleInterop --target es2022 --module commonjs --types node".split(" ");
  expect(await node(project, tsc, ...flags, "index.ts")).toBe("");
}, 180_000);
