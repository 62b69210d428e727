// The decisions of the lifecycle table. `test/api` runs them under the real CLI.
import { describe, expect, test } from "vitest";
import { backupMove } from "../../../components/providers/backup.js";
import { decisiveInputs, inputsChanged } from "../../../components/providers/lifecycle.js";
import { restoreIsDue, restoreOptions } from "../../../components/providers/restore.js";

const inputs = { resourceName: "shop", store: "s3://bucket/prod?region=eu-west-1", triggers: [1], __provider: "old" };
const state = {
  ...inputs,
  phase: "Completed",
  clusterId: "old",
  backupName: "shop-1",
  given: {},
  ranWith: decisiveInputs(inputs),
};
const partial = { phase: "PartiallyFailed" };

describe("a Backup", () => {
  test.each([
    ["a new package version", {}, { __provider: "new" }, "old", "record"],
    [
      "new credentials and timeouts",
      {},
      { store: { url: "s3://bucket/prod/", profile: "ci" }, kubeconfig: "new", timeout: "1h" },
      "old",
      "record",
    ],
    ["an empty list where there was none", {}, { excludedNamespaces: [] }, "old", "record"],
    ["another prefix", {}, { store: "s3://bucket/staging" }, "old", "run"],
    ["another option", {}, { ttl: "1h" }, "old", "run"],
    ["another recipient", {}, { encryption: { recipients: ["age1x"] } }, "old", "run"],
    ["a key for reading", {}, { encryption: { identities: ["key"] } }, "old", "record"],
    ["a trigger", {}, { triggers: [2] }, "old", "run"],
    ["a pending retry", partial, {}, "old", "run"],
    ["a partial result that is now allowed", partial, { allowPartial: true }, "old", "record"],
    ["another cluster, with everything else", partial, { triggers: [2], ttl: "1h" }, "new", "keep"],
    ["a later option in that cluster", { movedTo: "new", ...partial }, { ttl: "1h" }, "new", "keep"],
    ["a later trigger in that cluster", { movedTo: "new" }, { triggers: [2] }, "new", "run"],
    ["a third cluster with a trigger", { movedTo: "new" }, { triggers: [2] }, "third", "keep"],
  ])("meets %s", (_what, was, news, clusterId, move) =>
    expect(backupMove({ ...state, ...was }, { ...inputs, ...news }, clusterId)).toBe(move),
  );

  test("sees no change in a new stub, or in the name that it gave itself", () => {
    const outputs = ["phase", "clusterId", "backupName"];
    expect(
      [{ __provider: "new" }, { backupName: "shop-1" }].map((news) =>
        inputsChanged(state, outputs, { ...inputs, ...news }),
      ),
    ).toEqual([false, true]);
  });
});

describe("a Restore", () => {
  test.each([
    [{}, { resourceTimeout: "1m", encryption: { passphrase: "new" } }, "old", false],
    [{}, {}, undefined, false],
    [{}, {}, "new", true],
    [partial, {}, "old", true],
    [{}, { namespaceMapping: { a: "b" } }, "old", true],
  ])("that was %j and meets %j in cluster %s is due: %s", (was, news, clusterId, isDue) => {
    expect(restoreIsDue({ ...state, ...was }, { ...inputs, ...news }, clusterId)).toBe(isDue);
  });

  test.each([
    [{ preserveNodePorts: true }, "shop-1"],
    [{ triggers: [2] }, undefined],
    [{ scheduleName: "daily" }, undefined],
    [{ backupName: "other" }, "other"],
  ])("after %j restores %s", (news, backupName) =>
    expect(restoreOptions({ ...inputs, ...news }, state).backupName).toBe(backupName),
  );
});
