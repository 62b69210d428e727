import { describe, expect } from "vitest";
import { doctor } from "../../../engine/index.js";
import { boundClaim, claim, configMap } from "../../support/objects.js";
import { scratchFolder } from "../../support/runs.js";
import { app, appWithClaim, claimWhenBound, onClaim, writeFiles } from "../support/apps.js";
import { driverFolders, expectCompleted, methods, saidBy, sandboxTests, verdictsOf } from "../support/sandbox.js";

const test = sandboxTests();
const byFiles = { defaultVolumesToFsBackup: true };
const nowhere = { loadAffinity: [{ nodeSelector: { matchLabels: { pool: "none" } } }] };

describe.concurrent("verdicts", () => {
  test("a claim that nothing can snapshot or read is named, with the fix", async ({ sandbox }) => {
    const namespace = await sandbox.namespace((name) => boundClaim(name, "data"));
    await claimWhenBound(sandbox.kube, namespace);
    const backup = await sandbox.backUp(namespace, { csiSnapshotTimeout: "8s" });
    expect([backup.phase, verdictsOf(backup)]).toEqual(["PartiallyFailed", { data: "unprotected" }]);
    expect(backup.errors).toMatchObject([{ code: "volume-unprotected", object: { namespace, name: "data" } }]);
    expect(saidBy(backup.errors)).toMatch(/volume policy/);
  });

  test("what movers could never do is said at once", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(sandbox.kube, namespace);
    const attempts = [
      [{ ...byFiles, store: scratchFolder() }, /the store is a directory/],
      [{ snapshotMoveData: true, movers: nowhere }, /no Ready node fits/],
      [{ ...byFiles, movers: { image: "Not An Image" } }, /cannot start.*movers\.image/],
    ];
    for (const [options, reason] of attempts) {
      const backup = await sandbox.backUp(namespace, { ...options, csiSnapshotTimeout: "1h" });
      expect(saidBy(backup.errors)).toMatch(reason);
    }
    expect(driverFolders("snapshots", namespace)).toEqual([]);
  });

  test("doctor foresees each method, and what would stop the movers", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(sandbox.kube, namespace);
    const foresee = (options) => doctor({ ...sandbox.access, includedNamespaces: [namespace], ...options });
    for (const { options, verdict, moved } of methods)
      expect(expectCompleted(await foresee(options)).volumes).toMatchObject([{ claim: "data", verdict, moved }]);

    const strict = await sandbox.namespace([], { "pod-security.kubernetes.io/enforce": "baseline" });
    for (const [options, reason] of [
      [{ ...byFiles, engineNamespace: strict }, /would refuse the movers.*=privileged/],
      [{ snapshotMoveData: true, movers: nowhere }, /no Ready node fits/],
    ]) {
      const { phase, errors, checks } = await foresee(options);
      expect([phase, saidBy(errors)]).toEqual(["PartiallyFailed", expect.stringMatching(reason)]);
      expect(checks.at(-1)).toMatchObject({ subject: "movers", passed: false });
    }
    expect(await sandbox.kube.get("ns", undefined, sandbox.access.engineNamespace)).toBeUndefined();
  });

  test("each claim gets the first policy's, and describe has them with the block", async ({ sandbox }) => {
    const names = ["skip", "snapshot", "fs-backup", "custom"];
    const claims = names.map((name) => claim(name, {}, { labels: { way: name } }));
    const volumes = Object.fromEntries(names.map((name) => [name, onClaim(name)]));
    const unbound = claim("unbound", { storageClassName: "lab-wait" });
    const namespace = await sandbox.namespace([...claims, unbound, configMap("layout"), app("app", volumes)]);
    await writeFiles(sandbox.kube, namespace);
    const rules = names.map((name) => `- {conditions: {pvcLabels: {way: ${name}}}, action: {type: ${name}}}`);
    const related = () => [{ resource: "configmaps", namespace, name: "layout" }];
    const blockActions = [{ name: "layout", appliesTo: { includedResources: ["pods"] }, related }];
    const plugins = [{ blockActions, volumeActions: [{ name: "array", save: () => true }] }];
    const resourcePolicy = ["version: v1", "volumePolicies:", ...rules].join("\n");

    const backup = expectCompleted(await sandbox.backUp(namespace, { resourcePolicy, plugins }));
    expect(verdictsOf(backup)).toEqual({
      skip: "skipped",
      snapshot: "csi-snapshot",
      "fs-backup": "files",
      custom: "custom",
      unbound: "unprotected",
    });
    const described = await backup.describe();
    expect(described.volumes).toEqual(backup.volumes);
    expect(described.blocks.map((block) => block.length)).toEqual([10]);
  });
});
