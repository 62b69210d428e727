import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { backup as runBackup, clone, verifyBackup } from "../../../engine/index.js";
import { boundClaim, claim, workload } from "../../support/objects.js";
import { codesOf, scratchFolder } from "../../support/runs.js";
import { app, appWithClaim, claimWhenBound, filesAtFirstStart, onClaim, shell, writeFiles } from "../support/apps.js";
import { generatedPassword, repositoryFiles, stockKopia } from "../support/kopia.js";
import { driverFolders, expectCompleted, saidBy, sandboxTests, verdictsOf } from "../support/sandbox.js";

const test = sandboxTests();
const byFiles = { defaultVolumesToFsBackup: true };
const skipAll = { volumePolicies: [{ action: { type: "skip" } }] };
const optIn = (names) => ({ annotations: { "backup.velero.io/backup-volumes": names } });

const onNode1 = {
  required: {
    nodeSelectorTerms: [{ matchExpressions: [{ key: "kubernetes.io/hostname", operator: "In", values: ["node1"] }] }],
  },
};

describe.concurrent("files", () => {
  test("keep their owners, modes, times, links and holes, and none is passed over", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim({}, optIn("data")));
    const written = await writeFiles(
      sandbox.kube,
      namespace,
      "app",
      `mkdir private empty cache; echo a >private/key; chown -R 999:998 private; chmod 700 private; chmod 400 private/key
      echo b >tool; chown 7:8 tool; chmod 6755 tool; touch -d '2001-02-03 04:05:06' tool; : >nothing
      ln -s private/key link; ln -s /no/where dangling; chown -h 5:6 link; ln random twin; mkfifo pipe
      truncate -s 64M sparse; echo end >>sparse
      echo random >.kopiaignore; echo 'Signature: 8a477f597d28d172789f06886806bc55' >cache/CACHEDIR.TAG
      chown 11:12 .; chmod 2770 .`,
    );
    const backup = expectCompleted(await sandbox.backUp(namespace));
    expect(backup.volumes).toMatchObject([{ verdict: "files", reason: expect.stringContaining("annotation") }]);

    const copy = expectCompleted(await backup.copy()).namespace;
    expect(await filesAtFirstStart(sandbox.kube, copy)).toBe(written);
    expect(parseInt(await shell(copy, "app", "du -k /data/data/sparse"))).toBeLessThan(1024);
  });

  test("upload only what changed, open with stock kopia, and fail verification once damaged", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(sandbox.kube, namespace, "app", "head -c 8000000 /dev/urandom >large");
    const { store } = sandbox.access;
    const size = () => repositoryFiles(store, namespace).reduce((sum, file) => sum + file.size, 0);
    const events = [];
    const options = { ...sandbox.access, ...byFiles, name: "first", includedNamespaces: [namespace] };
    expectCompleted(await runBackup(options, { onProgress: (event) => events.push(event) }));
    expect(events.findLast(({ unit }) => unit === "bytes").done).toBeGreaterThan(8_200_000);
    const first = size();
    await shell(namespace, "app", "echo later >/data/data/note");
    const second = expectCompleted(await sandbox.backUp(namespace, byFiles));
    expect(first).toBeGreaterThan(8_000_000);
    expect(size() - first).toBeLessThan(200_000);

    const kopia = await stockKopia(store, namespace, await generatedPassword(sandbox));
    const [target, snapshots] = [scratchFolder(), JSON.parse(await kopia("snapshot", "list", "--all", "--json"))];
    await kopia("snapshot", "restore", snapshots.at(-1).id, target);
    const [source] = driverFolders("volumes", namespace);
    expect(readFileSync(join(target, "large")).equals(readFileSync(join(source, "large")))).toBe(true);
    expect(readFileSync(join(target, "note"), "utf8")).toBe("later\n");

    const pack = repositoryFiles(store, namespace).find((file) => file.size > 8_000_000);
    writeFileSync(pack.path, randomBytes(pack.size));
    const [verified, copy] = await Promise.all([verifyBackup({ ...second.query, readData: true }), second.copy()]);
    expect([verified.phase, codesOf(verified.errors)]).toEqual(["Failed", ["volume-data-lost"]]);
    expect([copy.phase, codesOf(copy.errors)]).toEqual(["PartiallyFailed", ["volume-not-filled"]]);
    expect(await sandbox.kube.names("pvc", copy.namespace)).toEqual([]);
  });

  test.for(["hostPath", "local"])("of a %s volume are copied, and come back to it", async (type, { sandbox }) => {
    const path = scratchFolder();
    const spec = { csi: undefined, [type]: { path }, ...(type === "local" && { nodeAffinity: onNode1 }) };
    const namespace = await sandbox.namespace((name) => [
      ...boundClaim(name, "data", spec),
      app("app", { data: onClaim("data") }),
    ]);
    const written = await writeFiles(sandbox.kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace));
    expect(backup.volumes).toMatchObject([{ verdict: "files", moved: true }]);

    await sandbox.kube.delete("pods", namespace, "app");
    await sandbox.kube.delete("pvc", namespace, "data");
    if (type === "local") await sandbox.kube.delete("pv", undefined, `${namespace}-data`);
    for (const name of ["owner", "random"]) rmSync(join(path, name));
    const [copy, restored] = await Promise.all([backup.copy(), backup.restore()]);
    expectCompleted(restored);
    expect(await filesAtFirstStart(sandbox.kube, namespace)).toBe(written);
    expect(existsSync(join(path, "random"))).toBe(true);

    expect(codesOf(expectCompleted(copy).warnings)).toContain("volume-class-changed");
    expect(await filesAtFirstStart(sandbox.kube, copy.namespace)).toBe(written);
  });

  test("of a claim that no pod mounts are copied, and filled in though no pod ever comes", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim({ storageClassName: "lab-wait" }));
    await writeFiles(sandbox.kube, namespace);
    await sandbox.kube.delete("pods", namespace, "app");
    const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
    await sandbox.kube.patch("namespaces", undefined, namespace, { metadata: { labels } });

    const copy = expectCompleted(await expectCompleted(await sandbox.backUp(namespace, byFiles)).copy()).namespace;
    await claimWhenBound(sandbox.kube, copy);
    const [one, other] = driverFolders("volumes", namespace).map((folder) => readFileSync(join(folder, "random")));
    expect(one.equals(other)).toBe(true);
  });

  test("that the mover cannot read fail their volume, and no other", async ({ sandbox }) => {
    const volumes = { open: onClaim("open"), shut: onClaim("shut") };
    const namespace = await sandbox.namespace([claim("open"), claim("shut"), app("app", volumes)]);
    await writeFiles(sandbox.kube, namespace);
    await shell(namespace, "app", "mkdir -m 700 /data/shut/private; echo a >/data/shut/private/key");

    const backup = await sandbox.backUp(namespace, { ...byFiles, movers: { runAsUser: 1000 } });
    expect([backup.phase, verdictsOf(backup)]).toEqual(["PartiallyFailed", { open: "files", shut: "unprotected" }]);
    expect(saidBy(backup.errors)).toMatch(/private.*permission denied/);
  });

  test("of an emptyDir are there before the pod's own containers start", async ({ sandbox }) => {
    const volumes = { kept: { emptyDir: {} } };
    const namespace = await sandbox.namespace(app("app", volumes, optIn("kept")));
    const written = await writeFiles(sandbox.kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace));
    expect(verdictsOf(backup)).toEqual({ "app/kept": "files" });
    const copy = expectCompleted(await backup.copy()).namespace;
    expect(await filesAtFirstStart(sandbox.kube, copy)).toBe(written);

    const withoutData = await (await sandbox.backUp(copy, { resourcePolicy: skipAll })).copy();
    expect(await filesAtFirstStart(sandbox.kube, expectCompleted(withoutData).namespace)).not.toContain("random");
  });

  test("of an empty volume come back as an empty volume", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    const found = await filesAtFirstStart(sandbox.kube, namespace);
    const copy = expectCompleted(await expectCompleted(await sandbox.backUp(namespace, byFiles)).copy());
    expect(await filesAtFirstStart(sandbox.kube, copy.namespace)).toBe(found);
  });

  test("of a StatefulSet go back to the right replica, also in a clone of the backup", async ({ sandbox }) => {
    const { spec } = app("db", { data: {} });
    const set = { replicas: 2, podManagementPolicy: "Parallel", volumeClaimTemplates: [claim("data")] };
    const namespace = await sandbox.namespace(workload("StatefulSet", "db", set, { ...spec, volumes: [] }));
    const pods = ["db-0", "db-1"];
    const written = await Promise.all(pods.map((name) => writeFiles(sandbox.kube, namespace, name)));
    const backup = expectCompleted(await sandbox.backUp(namespace, byFiles));

    const { store, ...access } = sandbox.access;
    const copy = sandbox.newName();
    const source = { store, backupName: backup.name };
    expectCompleted(await clone({ name: copy, ...access, source, namespaceMapping: { [namespace]: copy } }));
    expect(await Promise.all(pods.map((name) => filesAtFirstStart(sandbox.kube, copy, name)))).toEqual(written);
  });
});
