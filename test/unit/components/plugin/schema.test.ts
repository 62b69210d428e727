import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { backupFields } from "../../../../engine/spec/backup.js";
import { cloneFields } from "../../../../engine/spec/clone.js";
import { restoreFields } from "../../../../engine/spec/restore.js";
import { projectRoot } from "../../../../lab/paths.js";
import { packageSchema } from "../../../../scripts/schema/package.js";
import { scratchFolder } from "../../../support/scratch.js";

const built = JSON.parse(readFileSync(join(projectRoot, "dist/components/plugin/schema.json"), "utf8"));
const inputsOf = (name) => built.resources[`lifeboat:index:${name}`].inputProperties;

describe("the package's schema", () => {
  test.each([
    ["Backup", backupFields],
    ["Restore", restoreFields],
    ["Clone", cloneFields],
  ])("has every option of a %s, with its comment", (name, fields) => {
    expect(Object.keys(fields).filter((option) => !inputsOf(name)[option]?.description)).toEqual([]);
  });

  test("has defaults only where leaving the option out means the same", () => {
    expect(inputsOf("Backup").ttl).toMatchObject({ default: "720h", description: expect.stringContaining('"720h"') });
    expect(inputsOf("Restore").existingResourcePolicy.default).toBe("none");
    expect(inputsOf("Backup").includeClusterResources).not.toHaveProperty("default");
    expect(inputsOf("Schedule").ttl).not.toHaveProperty("default");
  });

  test("marks credentials as secret, but not a namesake that must be plain", () => {
    expect([inputsOf("Backup").encryption.secret, inputsOf("BackupEngine").signingKey.secret]).toEqual([true, true]);
    expect(inputsOf("BackupBucket").encryption).toMatchObject({ plain: true });
    expect(inputsOf("BackupBucket").encryption).not.toHaveProperty("secret");
  });
});

describe("an argument's type", () => {
  const [text, integer, boolean] = ["string", "integer", "boolean"].map((type) => ({ type }));
  const anything = { $ref: "pulumi.json#/Any" };
  const object = (properties, required) => ({ type: "object", properties, required });
  const list = (items) => ({ type: "array", items });
  const cases = [
    ["number", integer],
    ["number | string", { oneOf: [text, { type: "number" }] }],
    ['"b" | "a" | ""', { type: "string", enum: [{ name: "Empty", value: "" }, { value: "a" }, { value: "b" }] }],
    ["string[] | false", { oneOf: [list(text), boolean] }],
    ["[string, number]", list({ oneOf: [text, { type: "number" }] })],
    ["boolean | { every?: string }", { oneOf: [object({ every: text }), boolean] }],
    [
      "({ name: string; namespace: string } | { name: string; cidr: string; ports?: number[] })[]",
      list(object({ cidr: text, name: text, namespace: text, ports: list(integer) }, ["name"])),
    ],
    [
      "{ key: string } | { key: { id: string } }",
      object({ key: { oneOf: [text, object({ id: text }, ["id"])] } }, ["key"]),
    ],
    ["{ name: string; [key: string]: unknown }", { type: "object", additionalProperties: anything }],
    ["Record<string, unknown> | string", { oneOf: [text, { type: "object", additionalProperties: anything }] }],
    ["{ a: string } | ((args: object) => void)", { type: "object", additionalProperties: anything }],
    ["Foreign | string", text],
    ["Thing", { $ref: "#/resources/lifeboat:index:Thing" }],
    ["() => void", undefined],
  ];
  const schema = packageSchema(
    declarations(`import type * as pulumi from "@pulumi/pulumi";
      interface Foreign extends pulumi.ComponentResource { size: number }
      export declare class Thing extends pulumi.ComponentResource {
        constructor(name: string, args: { ${cases.map(([type], index) => `p${index}?: pulumi.Input<${type}>`).join(";")} });
      }`),
  );
  const spelledOut = (spec) =>
    spec &&
    JSON.parse(JSON.stringify(spec, (_key, value) => schema.types[value?.$ref?.replace("#/types/", "")] ?? value));

  test.each(cases.map((each, index) => [...each, index]))("%s", (_type, expected, index) => {
    expect(spelledOut(schema.resources["lifeboat:index:Thing"].inputProperties[`p${index}`])).toEqual(expected);
  });
});

function declarations(text) {
  const path = join(scratchFolder(), "index.d.ts");
  writeFileSync(path, text);
  return path;
}
