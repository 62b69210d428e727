import { beforeAll, describe, expect } from "vitest";
import { deleteBackup } from "../../../engine/index.js";
import { createObjects, kubectl } from "../../../lab/kubectl.js";
import { claim, image, pod } from "../../support/objects.js";
import { codesOf } from "../../support/runs.js";
import { app, filesAtFirstStart, idle, onClaim, podWhen, shell, writeFiles } from "../support/apps.js";
import { driverFolders, expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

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
    const containers = [
      { name: "main", image, command: ["sh", "-c", idle], volumeDevices: [{ name: "disk", devicePath: "/disk" }] },
    ];
    const namespace = await sandbox.namespace([
      claim("disk", { volumeMode: "Block", resources: { requests: { storage: "16Mi" } } }),
      pod("app", { containers, volumes: [{ name: "disk", ...onClaim("disk") }], terminationGracePeriodSeconds: 1 }),
    ]);
    await podWhen(kube, namespace, "app");
    const written = await shell(
      namespace,
      "app",
      "dd if=/dev/urandom of=/disk bs=1M seek=13 count=3 conv=fsync; sha256sum /disk",
    );
    const backup = expectCompleted(await sandbox.backUp(namespace, { snapshotMoveData: true }));
    expect(backup).toMatchObject({ warnings: [], volumes: [{ verdict: "csi-snapshot", moved: true }] });
    const copy = expectCompleted(await backup.copy()).namespace;
    await podWhen(kube, copy, "app");
    expect(await shell(copy, "app", "sha256sum /disk")).toBe(written);

    // The kubelet's loop devices are the machine's, and would outlive the lab.
    await sandbox.clear();
    const isInUse = ({ spec }) => [namespace, copy].includes(spec.claimRef?.namespace);
    await until(async () => !(await kube.list("pv")).some(isInUse));
  });
});
