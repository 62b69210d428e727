// The stock Velero server, with its node agent in a pod, makes backups for us and restores ours.
import { afterAll, beforeAll, describe, expect } from "vitest";
import { deleteBackup, restore, verifyBackup } from "../../../engine/index.js";
import { kubectl } from "../../../lab/kubectl.js";
import { startVeleroAgent } from "../../../lab/node/velero-agent.js";
import { startVelero } from "../../../lab/velero.js";
import { Workspace } from "../../../lab/workspace.js";
import { newS3Store } from "../../support/runs.js";
import { appWithClaim, filesAtFirstStart, writeFiles } from "../support/apps.js";
import { stockKopia } from "../support/kopia.js";
import { driverFolders, expectCompleted, methods, sandboxTests } from "../support/sandbox.js";
import { ensureVeleroCrds, removeVeleroCrds, veleroBackup } from "../support/velero.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const [workspace, store] = [new Workspace(), newS3Store()];

// Not before the end of the file: other tests' backups are listing these kinds.
afterAll(async () => {
  await workspace.stop();
  // Its tests were not chosen, so whatever Velero is here belongs to someone else.
  if (madeCrds === undefined) return;
  await kubectl(["delete", "--ignore-not-found", "clusterrolebinding/velero-node-agent", "namespace/velero"]);
  await removeVeleroCrds();
});

describe.concurrent("Velero's backup", () => {
  beforeAll(async () => {
    await ensureVeleroCrds();
    const flags = ["--features=EnableCSI", "--item-operation-sync-frequency=1s", "--concurrent-backups=3"];
    await startVelero(workspace, process.env.KUBECONFIG, store, flags);
    await startVeleroAgent();
  });
  // Another test is waiting to run its own Velero.
  afterAll(() => workspace.stop());

  test.for(methods)(
    "of $method is restored, verified and deleted",
    async ({ options, verdict, moved }, { sandbox }) => {
      const namespace = await sandbox.namespace(appWithClaim());
      const written = await writeFiles(sandbox.kube, namespace);
      await veleroBackup(sandbox.kube, namespace, options);

      const [access, copy] = [{ ...sandbox.access, store }, sandbox.newName()];
      const restored = await restore({ ...access, backupName: namespace, namespaceMapping: { [namespace]: copy } });
      expect(expectCompleted(restored).volumes).toMatchObject([{ claim: "data", verdict, moved }]);
      expect(await filesAtFirstStart(sandbox.kube, copy)).toBe(written);

      expectCompleted(await verifyBackup({ ...access, name: namespace, readData: true }));
      expect(expectCompleted(await deleteBackup({ ...access, name: namespace })).warnings).toEqual([]);
      const kopia = moved && (await stockKopia(store, namespace, "static-passw0rd"));
      const rest = kopia
        ? JSON.parse(await kopia("snapshot", "list", "--all", "--json"))
        : driverFolders("snapshots", namespace);
      expect(rest).toEqual([]);
    },
  );

  test.for(methods.filter(({ moved }) => moved))(
    "has a counterpart: Velero restores ours of $method",
    async ({ options }, { sandbox }) => {
      const { kube } = sandbox;
      const namespace = await sandbox.namespace(appWithClaim());
      const written = await writeFiles(kube, namespace, "app", "mkdir sub; ln random sub/twin");
      // This Velero has its default password, which we use only for a repository that exists.
      await stockKopia(store, namespace, "static-passw0rd", "create");
      const { name: backupName } = expectCompleted(await sandbox.backUp(namespace, { ...options, store }));
      await until(() => kube.get("backups.velero.io", "velero", backupName));

      const copy = sandbox.newName();
      const spec = { backupName, namespaceMapping: { [namespace]: copy } };
      await kube.create("velero", { apiVersion: "velero.io/v1", kind: "Restore", metadata: { name: copy }, spec });
      const phase = async () => (await kube.get("restores.velero.io", "velero", copy)).status?.phase;
      expect(await until(async () => /^(Completed|PartiallyFailed|Failed.*)$/.exec(await phase())?.[0])).toBe(
        "Completed",
      );
      // Its finalizer would outlive the server, and hold Velero's namespace for ever.
      await kube.delete("restores.velero.io", "velero", copy);
      expect(await filesAtFirstStart(kube, copy)).toBe(written);
    },
  );
});
