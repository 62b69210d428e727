import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { deleteBackup, verifyBackup } from "../../../engine/index.js";
import { claim } from "../../support/objects.js";
import { codesOf, run, scratchFolder } from "../../support/runs.js";
import { app, appWithClaim, claimWhenBound, filesAtFirstStart, onClaim, writeFiles } from "../support/apps.js";
import { kopiaSnapshots } from "../support/kopia.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();

describe.concurrent("snapshots", () => {
  test("move through a read-only claim, and are verified and deleted by movers where kopia is not", async ({
    sandbox,
  }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    const written = await writeFiles(sandbox.kube, namespace);
    const movers = { backupPVC: { lab: { readOnly: true } }, cachePVC: { storageClass: "lab" } };
    const backup = expectCompleted(await sandbox.backUp(namespace, { snapshotMoveData: true, movers }));
    expect(await filesAtFirstStart(sandbox.kube, expectCompleted(await backup.copy({ movers })).namespace)).toBe(
      written,
    );

    const bare = scratchFolder();
    symlinkSync("/bin/sh", join(bare, "sh"));
    const where = [backup.name, "--store", backup.store, "--namespace", sandbox.access.engineNamespace];
    for (const verb of [
      ["verify", "--read-data"],
      ["delete", "--confirm"],
    ]) {
      const args = ["dist/engine/cli/main.js", "backup", ...verb, ...where];
      expect(await run(process.execPath, args, { env: { PATH: bare } })).toMatchObject({ code: 0 });
    }
    expect(await kopiaSnapshots(sandbox, namespace)).toEqual([]);
  });

  test("bring back a pod's ephemeral claim, and the user's own still hold their moment", async ({ sandbox }) => {
    const data = { ephemeral: { volumeClaimTemplate: { spec: claim("").spec } } };
    const namespace = await sandbox.namespace(app("app", { data }));
    const earlier = await writeFiles(sandbox.kube, namespace);
    const own = { apiGroup: "snapshot.storage.k8s.io", kind: "VolumeSnapshot", name: "own" };
    const spec = { source: { persistentVolumeClaimName: "app-data" } };
    await sandbox.kube.create(namespace, {
      apiVersion: `${own.apiGroup}/v1`,
      kind: own.kind,
      metadata: { name: "own" },
      spec,
    });
    await until(async () => (await sandbox.kube.get("volumesnapshots", namespace, "own")).status?.readyToUse);
    const written = await writeFiles(sandbox.kube, namespace);

    const copy = expectCompleted(await expectCompleted(await sandbox.backUp(namespace)).copy()).namespace;
    expect(await sandbox.kube.names("volumesnapshots", copy)).toEqual(["own"]);
    await sandbox.kube.create(copy, [claim("old", { dataSource: own }), app("old", { data: onClaim("old") })]);
    expect(await filesAtFirstStart(sandbox.kube, copy)).toBe(written);
    expect(await filesAtFirstStart(sandbox.kube, copy, "old")).toBe(earlier);
  });

  test("that the driver has lost fail verification and the restore, but do not hold up a deletion", async ({
    sandbox,
  }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    await claimWhenBound(sandbox.kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace, { store: scratchFolder() }));
    const twin = { ...backup.query, store: scratchFolder() };
    cpSync(backup.store, twin.store, { recursive: true });
    expectCompleted(await deleteBackup(twin));

    const [verified, copy] = await Promise.all([verifyBackup(backup.query), backup.copy()]);
    expect([verified.phase, codesOf(verified.errors)]).toEqual(["Failed", ["volume-data-lost"]]);
    expect(codesOf(copy.errors)).toEqual(["volume-not-filled"]);
    expect(expectCompleted(await deleteBackup(backup.query)).warnings).toEqual([]);
  });
});
