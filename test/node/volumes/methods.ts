import { createRequire } from "node:module";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { clone, deleteBackup, deleteClone, verifyBackup } from "../../../engine/index.js";
import { createStack, makeProjectFolder } from "../../../lab/pulumi.js";
import { uniqueName } from "../../support/kube.js";
import { appWithClaim, filesAtFirstStart, filesNow, writeFiles } from "../support/apps.js";
import { kopiaSnapshots } from "../support/kopia.js";
import { driverFolders, expectCompleted, methods, siteTests } from "../support/site.js";
import { until } from "../support/wait.js";

const test = siteTests();

describe.concurrent("each method", () => {
  test("brings a deleted namespace back through pulumi up, with its bytes there at the pod's first start", async ({
    site,
  }) => {
    const shops = await Promise.all(
      methods.map(async (method) => {
        const namespace = await site.namespace(appWithClaim());
        return { ...method, namespace, written: await writeFiles(site.kube, namespace) };
      }),
    );
    const folder = makeProjectFolder();
    const lifeboat = createRequire(join(folder, "index.js"))("pulumi-lifeboat");
    let lost = false;
    const protect = ({ namespace, options }) => {
      const backup = new lifeboat.Backup(namespace, { ...site.access, ...options, includedNamespaces: [namespace] });
      return lost ? new lifeboat.Restore(namespace, { ...site.access, backupName: backup.backupName }) : backup;
    };
    const stack = await createStack(
      async () => ({ volumes: shops.map((shop) => protect(shop).volumes) }),
      "shops",
      folder,
    );

    const expected = shops.map(({ namespace, verdict, moved }) => [{ namespace, claim: "data", verdict, moved }]);
    expect((await stack.up()).outputs.volumes.value).toMatchObject(expected);
    for (const { namespace } of shops) await site.kube.delete("namespaces", undefined, namespace, false);
    for (const { namespace } of shops)
      await until(
        async () =>
          !(await site.kube.get("namespaces", undefined, namespace)) &&
          driverFolders("volumes", namespace).length === 0,
      );
    lost = true;
    expect((await stack.up()).outputs.volumes.value).toMatchObject(expected);
    for (const { namespace, written } of shops) expect(await filesAtFirstStart(site.kube, namespace)).toBe(written);
  });

  test.for(methods)("$method: restored elsewhere, verified, and deleted", async ({ options, moved }, { site }) => {
    const namespace = await site.namespace(appWithClaim({ storageClassName: "lab-wait" }));
    const written = await writeFiles(site.kube, namespace);
    const backup = expectCompleted(await site.backUp(namespace, options));
    expect(driverFolders("snapshots", namespace)).toHaveLength(moved ? 0 : 1);
    const changed = await writeFiles(site.kube, namespace);

    const [copy, verified] = await Promise.all([backup.copy(), verifyBackup({ ...backup.query, readData: true })]);
    expect(await filesAtFirstStart(site.kube, expectCompleted(copy).namespace)).toBe(written);
    expect(await filesNow(namespace)).toBe(changed);
    expect(expectCompleted(verified).checks.join()).toContain("the data of 1 volume");

    expect(expectCompleted(await deleteBackup(backup.query)).warnings).toEqual([]);
    expect(moved ? await kopiaSnapshots(site, namespace) : driverFolders("snapshots", namespace)).toEqual([]);
  });

  test.for(methods)(
    "$method: a live clone is filled, and its volumes go with it",
    async ({ options, moved }, { site }) => {
      const namespace = await site.namespace(appWithClaim());
      const written = await writeFiles(site.kube, namespace);
      const { store, ...access } = site.access;
      const [name, copy] = [uniqueName("clone"), site.newName()];
      const namespaceMapping = { [namespace]: copy };

      expectCompleted(await clone({ name, ...access, ...options, ...(moved && { store }), namespaceMapping }));
      expect(await filesAtFirstStart(site.kube, copy)).toBe(written);
      expect(driverFolders("snapshots", namespace)).toEqual([]);
      if (moved) expect(await kopiaSnapshots(site, namespace)).toEqual([]);

      expectCompleted(await deleteClone({ name, ...access }));
      await until(() => driverFolders("volumes", namespace).length === 1);
      expect(await filesNow(namespace)).toBe(written);
    },
  );
});
