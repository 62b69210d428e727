// The lab has no Velero 1.19. These backups are put together with stock kopia, in the layout that its movers write.
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { sha256 } from "../../../engine/base/digest.js";
import { deleteBackup, restore, verifyBackup } from "../../../engine/index.js";
import { useStore } from "../../../engine/store/open.js";
import { run, scratchFolder } from "../../support/runs.js";
import { tarGz } from "../../support/tarball.js";
import { appWithClaim, podWhen, shell } from "../support/apps.js";
import { appWithDevice, deviceBytes, releaseDevices, sumOfDevice } from "../support/devices.js";
import { stockKopia } from "../support/kopia.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";

const test = sandboxTests();

function folderWith(name, content) {
  const folder = scratchFolder();
  writeFileSync(join(folder, name), content);
  return folder;
}

const asFiles = (folder) => ({ upload: { datamover: "velero-fs" }, folder, tags: [] });

const asImage = (image, upload = {}) => ({
  upload: { datamover: "velero-block", ...upload },
  // The file may be longer than the device.
  folder: folderWith("snapshot-data-upload-download-velero-block-data", Buffer.concat([image, randomBytes(4096)])),
  tags: [`--tags=bdev-source-size:${image.length}`],
  totalBytes: image.length,
});

/** Stores a backup of a claim and its pod, restores and verifies it, lets `check` look, and deletes it. */
async function goesThroughLife(sandbox, [claim, pod], { upload, folder, tags, totalBytes }, check) {
  const [{ store }, name] = [sandbox.access, sandbox.newName("moved")];
  const kopia = await stockKopia(store, name, "static-passw0rd", "create");
  const { id } = JSON.parse(await kopia("snapshot", "create", folder, "--json", "--pin=velero-pin", ...tags));
  const inNamespace = (object) => ({ ...object, metadata: { ...object.metadata, namespace: name } });
  const dataUpload = {
    apiVersion: "velero.io/v2alpha1",
    kind: "DataUpload",
    metadata: { name: "upload", namespace: "velero", labels: { "velero.io/backup-name": name } },
    spec: { snapshotType: "CSI", sourceNamespace: name, sourcePVC: "data", parentSnapshot: "none", ...upload },
    status: { phase: "Completed", snapshotID: id, progress: { totalBytes } },
  };
  const bound = {
    ...claim,
    spec: { ...claim.spec, storageClassName: "lab", volumeName: "gone" },
    status: { phase: "Bound" },
  };
  const archive = await tarGz([
    [`resources/persistentvolumeclaims/namespaces/${name}/data.json`, inNamespace(bound)],
    [`resources/pods/namespaces/${name}/app.json`, inNamespace(pod)],
    [
      "resources/persistentvolumes/cluster/gone.json",
      {
        apiVersion: "v1",
        kind: "PersistentVolume",
        metadata: { name: "gone" },
        spec: { storageClassName: "lab", persistentVolumeReclaimPolicy: "Delete" },
      },
    ],
    ["resources/datauploads.velero.io/namespaces/velero/upload.json", dataUpload],
  ]);
  const spec = { includedNamespaces: [name], snapshotMoveData: true, datamover: "velero-fs", backupType: "Full" };
  const record = { metadata: { name }, spec, status: { phase: "Completed", formatVersion: "1.1.0" } };
  await useStore({ url: store }, {}, async (opened) => {
    await opened.create(`backups/${name}/${name}.tar.gz`, archive);
    await opened.create(`backups/${name}/velero-backup.json`, Buffer.from(JSON.stringify(record)));
  });

  const restored = await restore({ ...sandbox.access, backupName: name, includedNamespaces: [name] });
  expect(expectCompleted(restored).volumes).toMatchObject([{ claim: "data", verdict: "csi-snapshot", moved: true }]);
  await podWhen(sandbox.kube, name, "app");
  await check(name);
  const query = { ...sandbox.access, name };
  expect(expectCompleted(await verifyBackup({ ...query, readData: true })).volumes).toMatchObject([{ moved: true }]);
  expect(expectCompleted(await deleteBackup(query)).warnings).toEqual([]);
  expect(JSON.parse(await kopia("snapshot", "list", "--all", "--json"))).toEqual([]);
  await releaseDevices(sandbox);
}

describe.concurrent("data of Velero 1.19 is restored, verified and deleted", () => {
  const hasMenu = async (namespace) => expect(await shell(namespace, "app", "cat /data/data/menu")).toBe("leek soup");

  test("from velero-fs", ({ sandbox }) =>
    goesThroughLife(sandbox, appWithClaim(), asFiles(folderWith("menu", "leek soup")), hasMenu));

  test("from velero-block, for a block claim", ({ sandbox }) => {
    const image = randomBytes(deviceBytes);
    return goesThroughLife(sandbox, appWithDevice(), asImage(image), async (namespace) =>
      expect(await sumOfDevice(sandbox.kube, namespace)).toBe(sha256(image)),
    );
  });

  test("from velero-block, for a claim with a file system", async ({ sandbox }) => {
    const file = join(scratchFolder(), "image");
    const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
    expect(await run("mkfs.ext4", ["-q", "-d", folderWith("menu", "leek soup"), file, "16M"], { env })).toMatchObject({
      code: 0,
    });
    const objects = appWithClaim({ resources: { requests: { storage: "8Mi" } } });
    await goesThroughLife(
      sandbox,
      objects,
      asImage(readFileSync(file), { sourceFSType: "ext4" }),
      async (namespace) => {
        await hasMenu(namespace);
        const volumes = (await sandbox.kube.list("pv")).filter(({ spec }) =>
          sandbox.namespaces.includes(spec.claimRef?.namespace),
        );
        expect(volumes).toMatchObject([
          { spec: { volumeMode: "Filesystem", persistentVolumeReclaimPolicy: "Delete" } },
        ]);
      },
    );
  });
});
