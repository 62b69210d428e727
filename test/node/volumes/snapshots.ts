import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { deleteBackup, verifyBackup } from "../../../engine/index.js";
import { claim } from "../../support/objects.js";
import { codesOf, run, scratchFolder } from "../../support/runs.js";
import { app, appWithClaim, claimWhenBound, filesAtFirstStart, onClaim, writeFiles } from "../support/apps.js";
import { kopiaSnapshots } from "../support/kopia.js";
import { expectCompleted, siteTests } from "../support/site.js";
import { until } from "../support/wait.js";

const test = siteTests();

describe.concurrent("snapshots", () => {
  test("move through a read-only claim, and are verified and deleted by movers where kopia is not", async ({
    site,
  }) => {
    const namespace = await site.namespace(appWithClaim());
    const written = await writeFiles(site.kube, namespace);
    const movers = { backupPVC: { lab: { readOnly: true } }, cachePVC: { storageClass: "lab" } };
    const backup = expectCompleted(await site.backUp(namespace, { snapshotMoveData: true, movers }));
    expect(await filesAtFirstStart(site.kube, expectCompleted(await backup.copy({ movers })).namespace)).toBe(written);

    const bare = scratchFolder();
    symlinkSync("/bin/sh", join(bare, "sh"));
    const where = [backup.name, "--store", backup.store, "--namespace", site.access.engineNamespace];
    for (const verb of [
      ["verify", "--read-data"],
      ["delete", "--confirm"],
    ]) {
      const args = ["dist/engine/cli/main.js", "backup", ...verb, ...where];
      expect(await run(process.execPath, args, { env: { PATH: bare } })).toMatchObject({ code: 0 });
    }
    expect(await kopiaSnapshots(site, namespace)).toEqual([]);
  });

  test("bring back a pod's ephemeral claim, and the user's own still hold their moment", async ({ site }) => {
    const data = { ephemeral: { volumeClaimTemplate: { spec: claim("").spec } } };
    const namespace = await site.namespace(app("app", { data }));
    const earlier = await writeFiles(site.kube, namespace);
    const own = { apiGroup: "snapshot.storage.k8s.io", kind: "VolumeSnapshot", name: "own" };
    const spec = { source: { persistentVolumeClaimName: "app-data" } };
    await site.kube.create(namespace, {
      apiVersion: `${own.apiGroup}/v1`,
      kind: own.kind,
      metadata: { name: "own" },
      spec,
    });
    await until(async () => (await site.kube.get("volumesnapshots", namespace, "own")).status?.readyToUse);
    const written = await writeFiles(site.kube, namespace);

    const copy = expectCompleted(await expectCompleted(await site.backUp(namespace)).copy()).namespace;
    expect(await site.kube.names("volumesnapshots", copy)).toEqual(["own"]);
    await site.kube.create(copy, [claim("old", { dataSource: own }), app("old", { data: onClaim("old") })]);
    expect(await filesAtFirstStart(site.kube, copy)).toBe(written);
    expect(await filesAtFirstStart(site.kube, copy, "old")).toBe(earlier);
  });

  test("that the driver has lost fail verification and the restore, but do not hold up a deletion", async ({
    site,
  }) => {
    const namespace = await site.namespace(appWithClaim());
    await claimWhenBound(site.kube, namespace);
    const backup = expectCompleted(await site.backUp(namespace, { store: scratchFolder() }));
    const twin = { ...backup.query, store: scratchFolder() };
    cpSync(backup.store, twin.store, { recursive: true });
    expectCompleted(await deleteBackup(twin));

    const [verified, copy] = await Promise.all([verifyBackup(backup.query), backup.copy()]);
    expect([verified.phase, codesOf(verified.errors)]).toEqual(["Failed", ["volume-data-lost"]]);
    expect(codesOf(copy.errors)).toEqual(["volume-not-filled"]);
    expect(expectCompleted(await deleteBackup(backup.query)).warnings).toEqual([]);
  });
});
