// The stock Velero server, with its node agent in a pod, makes backups for us and restores ours.
import { afterAll, beforeAll, describe, expect } from "vitest";
import { deleteBackup, restore, verifyBackup } from "../../../engine/index.js";
import { kubectl } from "../../../lab/kubectl.js";
import { startVeleroAgent } from "../../../lab/node/velero-agent.js";
import { startVelero } from "../../../lab/velero.js";
import { Workspace } from "../../../lab/workspace.js";
import { newS3Store } from "../../support/runs.js";
import { appWithClaim, filesAtFirstStart, writeFiles } from "../support/apps.js";
import { appWithDevice, releaseDevices, sumOfDevice, writeDevice } from "../support/devices.js";
import { stockKopia } from "../support/kopia.js";
import { driverFolders, expectCompleted, methods, sandboxTests } from "../support/sandbox.js";
import { ensureVeleroCrds, removeVeleroCrds, veleroBackup, veleroRestore } from "../support/velero.js";

const test = sandboxTests();
const [workspace, store] = [new Workspace(), newS3Store()];
let hasRun = false;

// Not before the end of the file: other tests' backups are listing these kinds.
afterAll(async () => {
  await workspace.stop();
  // Its tests were not chosen, so whatever Velero is here belongs to someone else.
  if (!hasRun) return;
  await kubectl(["delete", "--ignore-not-found", "clusterrolebinding/velero-node-agent", "namespace/velero"]);
  await removeVeleroCrds();
});

describe.concurrent("Velero's backup", () => {
  beforeAll(async () => {
    hasRun = true;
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
      const copy = await veleroRestore(sandbox, backupName, namespace);
      expect(await filesAtFirstStart(kube, copy)).toBe(written);
    },
  );

  test("of a block volume is restored", async ({ sandbox }) => {
    const { kube } = sandbox;
    const namespace = await sandbox.namespace(appWithDevice());
    const written = await writeDevice(kube, namespace);
    await veleroBackup(kube, namespace, { snapshotMoveData: true });
    const copy = sandbox.newName();
    expectCompleted(
      await restore({ ...sandbox.access, store, backupName: namespace, namespaceMapping: { [namespace]: copy } }),
    );
    expect(await sumOfDevice(kube, copy)).toBe(written);

    await releaseDevices(sandbox);
  });

  test("has a counterpart: Velero restores ours of a block volume", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithDevice());
    const written = await writeDevice(sandbox.kube, namespace);
    await stockKopia(store, namespace, "static-passw0rd", "create");
    const { name } = expectCompleted(await sandbox.backUp(namespace, { snapshotMoveData: true, store }));
    expect(await sumOfDevice(sandbox.kube, await veleroRestore(sandbox, name, namespace))).toBe(written);
    await releaseDevices(sandbox);
  });
});
