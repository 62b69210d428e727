import { beforeAll, describe, expect } from "vitest";
import { deleteBackup } from "../../../engine/index.js";
import { createObjects, kubectl } from "../../../lab/kubectl.js";
import { claim } from "../../support/objects.js";
import { codesOf } from "../../support/runs.js";
import { app, filesAtFirstStart, onClaim, writeFiles } from "../support/apps.js";
import { appWithDevice, releaseDevices, sumOfDevice, writeDevice } from "../support/devices.js";
import { driverFolders, expectCompleted, sandboxTests } from "../support/sandbox.js";

const test = sandboxTests();

describe.concurrent("a group of claims", () => {
  const annotations = { "velero.io/csi-volumegroupsnapshot-class_csi.lab.local": "together" };
  beforeAll(() =>
    createObjects([
      {
        apiVersion: "groupsnapshot.storage.k8s.io/v1",
        kind: "VolumeGroupSnapshotClass",
        metadata: { name: "together" },
        driver: "csi.lab.local",
        deletionPolicy: "Delete",
      },
    ]),
  );

  async function grouped(sandbox) {
    const claims = ["data", "log"].map((name) => claim(name, {}, { labels: { "velero.io/volume-group": "db" } }));
    const namespace = await sandbox.namespace([...claims, app("app", { data: onClaim("data"), log: onClaim("log") })]);
    return { namespace, written: await writeFiles(sandbox.kube, namespace) };
  }

  test.for([false, true])(
    "is cut as one where its driver has a class for that (moved: %s)",
    async (snapshotMoveData, { sandbox }) => {
      const { namespace, written } = await grouped(sandbox);
      const backup = expectCompleted(await sandbox.backUp(namespace, { annotations, snapshotMoveData }));
      expect(backup).toMatchObject({
        warnings: [],
        volumes: [{ consistency: "snapshot" }, { consistency: "snapshot" }],
      });
      const member = expect.stringContaining("/groupsnapshot-");
      expect(driverFolders("snapshots", namespace)).toEqual(snapshotMoveData ? [] : [member, member]);
      const left = await kubectl([
        "get",
        "volumegroupsnapshots,volumegroupsnapshotcontents,volumesnapshots,volumesnapshotcontents",
        "-A",
        "-o",
        "yaml",
      ]);
      expect(left).not.toContain(`namespace: ${namespace}`);

      expect(await filesAtFirstStart(sandbox.kube, expectCompleted(await backup.copy()).namespace)).toBe(written);
      expect(expectCompleted(await deleteBackup(backup.query)).warnings).toEqual([]);
      expect(driverFolders("snapshots", namespace)).toEqual([]);
    },
  );

  test("is otherwise said not to be of one moment", async ({ sandbox }) => {
    const { namespace } = await grouped(sandbox);
    expect(codesOf(expectCompleted(await sandbox.backUp(namespace)).warnings)).toEqual(["volume-group-apart"]);
  });
});

describe.concurrent("a block volume", () => {
  test("moves to the store and back", async ({ sandbox }) => {
    const { kube } = sandbox;
    const namespace = await sandbox.namespace(appWithDevice());
    const written = await writeDevice(kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace, { snapshotMoveData: true }));
    expect(backup).toMatchObject({ warnings: [], volumes: [{ verdict: "csi-snapshot", moved: true }] });
    const copy = expectCompleted(await backup.copy()).namespace;
    expect(await sumOfDevice(kube, copy)).toBe(written);
    await releaseDevices(sandbox);
  });
});
