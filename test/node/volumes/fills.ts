// A fill is whole, or known not to be; and what it makes is a volume that its pod can use.
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { parseQuantity } from "../../../engine/base/quantity.js";
import { restore } from "../../../engine/index.js";
import { DirectoryStore } from "../../../engine/store/directory.js";
import { openStore } from "../../../engine/store/open.js";
import { readWhole } from "../../../engine/store/store.js";
import { fileText } from "../../fixtures/fixture.js";
import { uniqueName } from "../../support/kube.js";
import { boundClaim, secret } from "../../support/objects.js";
import { codesOf, scratchFolder } from "../../support/runs.js";
import {
  app,
  appWithClaim,
  claimWhenBound,
  filesAtFirstStart,
  onClaim,
  podWhen,
  shell,
  writeFiles,
} from "../support/apps.js";
import { gatedStore, isFileData } from "../support/gate.js";
import { expectCompleted, saidBy, sandboxTests, verdictsOf } from "../support/sandbox.js";

const test = sandboxTests();
const onHostPath =
  (path, claimSpec = {}) =>
  (name) => {
    const [volume, bound] = boundClaim(name, "data", { csi: undefined, hostPath: { path }, ...claimSpec.volume });
    return [volume, { ...bound, spec: { ...bound.spec, ...claimSpec.claim } }, app("app", { data: onClaim("data") })];
  };

/** Restores, and deletes the mover once it has fetched `pieces` of file data. */
async function restoreAndDeleteMover(sandbox, backup, pieces, options) {
  const gate = await gatedStore(backup.store, (request) => isFileData(request) && pieces-- <= 0);
  const running = backup.restore({ ...options, store: gate.store });
  await gate.reachedBy(running);
  const { engineNamespace } = sandbox.access;
  for (const name of await sandbox.kube.names("pods", engineNamespace))
    await sandbox.kube.delete("pods", engineNamespace, name);
  const result = await running.finally(gate.stop);
  expect([result.phase, codesOf(result.errors)]).toEqual(["PartiallyFailed", ["volume-not-filled"]]);
}

async function classLike(kube, parameters, more) {
  const name = uniqueName("class");
  await kube.create(undefined, {
    apiVersion: "storage.k8s.io/v1",
    kind: "StorageClass",
    metadata: { name },
    provisioner: "csi.lab.local",
    parameters,
    ...more,
  });
  return name;
}

describe.concurrent("a fill", () => {
  test("of a hand-made volume that broke off is done again, and a volume that is kept says so", async ({ sandbox }) => {
    const path = scratchFolder();
    for (let index = 0; index < 300; index++) writeFileSync(join(path, `file-${index}`), `${index} `.repeat(100));
    const namespace = await sandbox.namespace(onHostPath(path));
    const written = await filesAtFirstStart(sandbox.kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace));
    expect([backup.warnings, backup.volumes[0].consistency]).toEqual([[], "unchanged"]);
    const lose = async () => {
      await sandbox.kube.delete("pods", namespace, "app");
      await sandbox.kube.delete("pvc", namespace, "data");
    };
    await lose();
    for (const name of readdirSync(path)) rmSync(join(path, name));

    await restoreAndDeleteMover(sandbox, backup, 20);
    expect(readdirSync(path).length).toSatisfy((count) => count > 5 && count < 300);
    const again = expectCompleted(await backup.restore());
    expect([verdictsOf(again), again.warnings]).toEqual([{ data: "files" }, []]);
    expect(await filesAtFirstStart(sandbox.kube, namespace)).toBe(written);

    await lose();
    writeFileSync(join(path, "file-0"), "newer");
    const kept = expectCompleted(await backup.restore());
    expect([verdictsOf(kept), codesOf(kept.warnings)]).toEqual([{ data: "skipped" }, ["volume-kept"]]);
    expect(readFileSync(join(path, "file-0"), "utf8")).toBe("newer");
  });

  test("of an emptyDir that broke off is done again, and the pod starts though the volume is closed to others", async ({
    sandbox,
  }) => {
    const annotations = { "backup.velero.io/backup-volumes": "kept" };
    const namespace = await sandbox.namespace(app("app", { kept: { emptyDir: {} } }, { annotations }));
    const written = await writeFiles(sandbox.kube, namespace, "app", "chown 1234 .; chmod 700 .");
    const backup = expectCompleted(await sandbox.backUp(namespace));
    const copy = sandbox.newName();
    const namespaceMapping = { [namespace]: copy };

    await restoreAndDeleteMover(sandbox, backup, 1, { namespaceMapping });
    const again = expectCompleted(await backup.restore({ namespaceMapping }));
    expect([verdictsOf(again), again.warnings]).toEqual([{ "app/kept": "files" }, []]);
    expect(await filesAtFirstStart(sandbox.kube, copy)).toBe(written);
    expect((await shell(copy, "app", "ls -A /data/kept")).trim().split("\n")).toEqual(["owner", "random"]);
  });

  const byAnnotation = ["${pvc.annotations['lab/key']}", {}];
  test.for([
    ["a snapshot", {}, "${pvc.name}", { volumeBindingMode: "WaitForFirstConsumer" }],
    ["a moved snapshot", { snapshotMoveData: true }, ...byAnnotation],
    ["files", { defaultVolumesToFsBackup: true }, "${pvc.name}", {}],
  ])("from %s is provisioned as its own claim would be", async ([, options, name, more], { sandbox }) => {
    const parameters = {
      "csi.storage.k8s.io/node-publish-secret-namespace": "${pvc.namespace}",
      "csi.storage.k8s.io/node-publish-secret-name": name,
    };
    const storageClassName = await classLike(sandbox.kube, parameters, more);
    const namespace = await sandbox.namespace([
      secret("data"),
      ...appWithClaim({ storageClassName }, {}, { annotations: { "lab/key": "data" } }),
    ]);
    const written = await writeFiles(sandbox.kube, namespace);
    const copy = expectCompleted(await expectCompleted(await sandbox.backUp(namespace, options)).copy());
    expect(copy.warnings).toEqual([]);
    expect(await filesAtFirstStart(sandbox.kube, copy.namespace)).toBe(written);
    const { spec } = await claimWhenBound(sandbox.kube, copy.namespace);
    const volume = await sandbox.kube.get("pv", undefined, spec.volumeName);
    expect(volume.spec.csi.nodePublishSecretRef).toEqual({ namespace: copy.namespace, name: "data" });
  });

  test("keeps a pod that already waits for the claim off the empty volume, and a gone class is foreseen", async ({
    sandbox,
  }) => {
    const storageClassName = await classLike(sandbox.kube);
    const namespace = await sandbox.namespace(appWithClaim({ storageClassName }));
    const written = await writeFiles(sandbox.kube, namespace);
    await sandbox.kube.delete("storageclasses", undefined, storageClassName);
    const backup = expectCompleted(await sandbox.backUp(namespace, { defaultVolumesToFsBackup: true }));
    expect(saidBy(backup.warnings)).toMatch(/a restore here would fail.*no storage class/);

    const other = await sandbox.namespace(app("early", { data: onClaim("data") }));
    const storageClassMapping = { [storageClassName]: "lab" };
    expectCompleted(await backup.restore({ namespaceMapping: { [namespace]: other }, storageClassMapping }));
    expect(await filesAtFirstStart(sandbox.kube, other, "early")).toBe(written);
  });

  test("gets a volume as large as its files, though its claim is smaller", async ({ sandbox }) => {
    const small = {
      volume: { capacity: { storage: "10Mi" } },
      claim: { resources: { requests: { storage: "10Mi" } } },
    };
    const namespace = await sandbox.namespace(onHostPath(scratchFolder(), small));
    await writeFiles(sandbox.kube, namespace, "app", "yes | head -c 40000000 >large; truncate -s 100M hole");
    const copy = expectCompleted(await expectCompleted(await sandbox.backUp(namespace)).copy()).namespace;
    const { status } = await claimWhenBound(sandbox.kube, copy);
    expect(parseQuantity(status.capacity.storage)).toSatisfy((bytes) => bytes > 44e6 && bytes < 70e6);
  });

  test("takes a backup and a repository that the first release wrote", async ({ sandbox }) => {
    const fixtures = new DirectoryStore(join(import.meta.dirname, "../../fixtures/format-1/store"));
    const store = await openStore({ url: sandbox.access.store });
    for (const key of await fixtures.keys("")) await store.create(key, await readWhole(fixtures, key));
    store.close();
    const copy = sandbox.newName();
    const result = await restore({
      ...sandbox.access,
      backupName: "volume",
      namespaceMapping: { "fixture-volume": copy },
    });
    expect([verdictsOf(expectCompleted(result)), result.warnings]).toEqual([{ data: "files" }, []]);
    await podWhen(sandbox.kube, copy, "app");
    expect(await shell(copy, "app", "ls -A /data/data; cat /data/data/file")).toBe(`file\n${fileText}`);
  });
});
