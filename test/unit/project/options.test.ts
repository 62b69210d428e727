import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { extraBackupOptions, veleroBackupOptions } from "../../../engine/format/record.js";
import { extraRestoreOptions, veleroRestoreOptions } from "../../../engine/format/restore-record.js";
import { backupSchema } from "../../../engine/spec/backup.js";
import { cloneSchema } from "../../../engine/spec/clone.js";
import { restoreSchema } from "../../../engine/spec/restore.js";
import { projectRoot } from "../../../lab/paths.js";

const ofTheObject = ["name", "labels", "annotations"];
const ofTheServer = "kubeconfig context store encryption engineNamespace repositoryPassword ebs plugins".split(" ");

// Otherwise a Schedule would accept a new option, and drop it without a word.
test.each([
  ["backup", backupSchema, [...veleroBackupOptions, ...extraBackupOptions, "signingKey"]],
  ["restore", restoreSchema, [...veleroRestoreOptions, ...extraRestoreOptions, "trustedSigners", "signingKey"]],
])("a custom resource carries every option of a %s that is not the server's own", (_noun, schema, carried) => {
  expect([...carried, ...ofTheObject, ...ofTheServer].sort()).toEqual(Object.keys(schema.shape).sort());
});

test.each([
  ["Backup", backupSchema],
  ["Restore", restoreSchema],
  ["Clone", cloneSchema],
])("the tooltips of %s give the defaults that apply", (name, schema) => {
  const reference = readFileSync(join(projectRoot, "docs/reference.md"), "utf8");
  const rows = reference.split(`\n## ${name}\n`)[1].split("\n## ")[0].split("\n");
  const applied = Object.entries(schema.shape)
    .map(([option, field]) => [option, JSON.stringify(field.safeParse(undefined).data)])
    .filter(([, value]) => value !== undefined);
  const stated = (option) => /Default: `(.*?)`/.exec(rows.find((row) => row.startsWith(`| \`${option}\``)))?.[1];
  expect(applied).toContainEqual(["timeout", '"4h"']);
  expect(applied.map(([option]) => [option, stated(option)])).toEqual(applied);
});
