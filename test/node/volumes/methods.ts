import { createRequire } from "node:module";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { clone, deleteBackup, deleteClone, verifyBackup } from "../../../engine/index.js";
import { createStack, makeProjectFolder } from "../../../lab/pulumi.js";
import { uniqueName } from "../../support/kube.js";
import { appWithClaim, filesAtFirstStart, filesNow, writeFiles } from "../support/apps.js";
import { kopiaSnapshots } from "../support/kopia.js";
import { driverFolders, expectCompleted, methods, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();

describe.concurrent("each method", () => {
  test("brings a deleted namespace back through pulumi up, with its bytes there at the pod's first start", async ({
    sandbox,
  }) => {
    const shops = await Promise.all(
      methods.map(async (method) => {
        const namespace = await sandbox.namespace(appWithClaim());
        return { ...method, namespace, written: await writeFiles(sandbox.kube, namespace) };
      }),
    );
    const folder = makeProjectFolder();
    const lifeboat = createRequire(join(folder, "index.js"))("pulumi-lifeboat");
    let lost = false;
    const protect = ({ namespace, options }) => {
      const backup = new lifeboat.Backup(namespace, { ...sandbox.access, ...options, includedNamespaces: [namespace] });
      return lost ? new lifeboat.Restore(namespace, { ...sandbox.access, backupName: backup.backupName }) : backup;
    };
    const stack = await createStack(
      async () => ({ volumes: shops.map((shop) => protect(shop).volumes) }),
      "shops",
      folder,
    );

    const expected = shops.map(({ namespace, verdict, moved }) => [{ namespace, claim: "data", verdict, moved }]);
    expect((await stack.up()).outputs.volumes.value).toMatchObject(expected);
    for (const { namespace } of shops) await sandbox.kube.delete("namespaces", undefined, namespace, false);
    for (const { namespace } of shops)
      await until(
        async () =>
          !(await sandbox.kube.get("namespaces", undefined, namespace)) &&
          driverFolders("volumes", namespace).length === 0,
      );
    lost = true;
    expect((await stack.up()).outputs.volumes.value).toMatchObject(expected);
    for (const { namespace, written } of shops) expect(await filesAtFirstStart(sandbox.kube, namespace)).toBe(written);
  });

  test.for(methods)("$method: restored elsewhere, verified, and deleted", async ({ options, moved }, { sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim({ storageClassName: "lab-wait" }));
    const written = await writeFiles(sandbox.kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace, options));
    expect(driverFolders("snapshots", namespace)).toHaveLength(moved ? 0 : 1);
    const changed = await writeFiles(sandbox.kube, namespace);

    const [copy, verified] = await Promise.all([backup.copy(), verifyBackup({ ...backup.query, readData: true })]);
    expect(await filesAtFirstStart(sandbox.kube, expectCompleted(copy).namespace)).toBe(written);
    expect(await filesNow(namespace)).toBe(changed);
    expect(expectCompleted(verified).checks.join()).toContain("the data of 1 volume");

    expect(expectCompleted(await deleteBackup(backup.query)).warnings).toEqual([]);
    expect(moved ? await kopiaSnapshots(sandbox, namespace) : driverFolders("snapshots", namespace)).toEqual([]);
  });

  test.for(methods)(
    "$method: a live clone is filled, and its volumes go with it",
    async ({ options, moved }, { sandbox }) => {
      const namespace = await sandbox.namespace(appWithClaim());
      const written = await writeFiles(sandbox.kube, namespace);
      const { store, ...access } = sandbox.access;
      const [name, copy] = [uniqueName("clone"), sandbox.newName()];
      const namespaceMapping = { [namespace]: copy };

      expectCompleted(await clone({ name, ...access, ...options, ...(moved && { store }), namespaceMapping }));
      expect(await filesAtFirstStart(sandbox.kube, copy)).toBe(written);
      expect(driverFolders("snapshots", namespace)).toEqual([]);
      if (moved) expect(await kopiaSnapshots(sandbox, namespace)).toEqual([]);

      expectCompleted(await deleteClone({ name, ...access }));
      await until(() => driverFolders("volumes", namespace).length === 1);
      expect(await filesNow(namespace)).toBe(written);
    },
  );
});
