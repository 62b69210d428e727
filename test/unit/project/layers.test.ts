import { ESLint } from "eslint";
import tseslint from "typescript-eslint";
import { expect, test } from "vitest";

const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });

test.each([
  ["engine/format/x.ts", 'import "../kube/cluster.js";', []],
  ["engine/format/x.ts", 'import "../backup/backup.js";', ["no-restricted-syntax"]],
  ["engine/volumes/csi/x.ts", 'await import("../../cli/main.js");', ["no-restricted-syntax"]],
  ["engine/base/x.ts", 'import "../spec/names.js";', ["no-restricted-syntax"]],
  ["engine/restore/x.ts", 'import "../clone/clone.js";', ["no-restricted-syntax"]],
  ["engine/base/object.ts", 'export type { Journal } from "./journal.js";', ["lifeboat/no-import-cycle"]],
  ["engine/cli/x.ts", 'import "@pulumi/pulumi";', ["no-restricted-syntax"]],
  ["engine/restore/x.ts", "console.log(process.argv);", ["no-console", "no-restricted-properties"]],
])("in %s, the linter meets `%s` with %j", async (filePath, code, rules) => {
  const [{ messages }] = await eslint.lintText(code, { filePath });
  expect(messages.map(({ ruleId }) => ruleId)).toEqual(rules);
});
