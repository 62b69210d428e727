import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { backupFiles, planRestore } from "../../../engine/index.js";
import { storeSchema } from "../../../engine/spec/store.js";
import { useStore } from "../../../engine/store/open.js";
import { policyPatch } from "../../../engine/volumes/fill/reclaim-policy.js";
import { claim, configMap, ownedBy } from "../../support/objects.js";
import { codesOf, lifeboat, scratchFolder } from "../../support/runs.js";
import { runTrial, trialOf } from "../faults/rollback-trial.js";
import {
  app,
  appWithClaim,
  claimWhenBound,
  filesAtFirstStart,
  filesNow,
  onClaim,
  podWhen,
  runningPods,
  shell,
  workloadOf,
  writeFiles,
} from "../support/apps.js";
import { driverFolders, expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const asFiles = { defaultVolumesToFsBackup: true };

describe.concurrent("a rollback of data", () => {
  test.for([0, 2])("finishes after it was killed, in trial %i", async (seed, { sandbox }) => {
    expect(await runTrial(sandbox, trialOf(seed, 1))).toHaveLength(1);
  });

  test("gives a new volume the policy that its owner chose, though a killed run left the old one retained", async ({
    sandbox,
  }) => {
    const { kube } = sandbox;
    const namespace = await sandbox.namespace([claim("data"), app("app", { data: onClaim("data") })]);
    await writeFiles(kube, namespace);
    const backup = await sandbox.backUp(namespace);
    const volumeName = async () => (await kube.get("pvc", namespace, "data")).spec.volumeName;
    const old = await volumeName();
    await kube.patch("pv", undefined, old, policyPatch("Retain", "Delete"));
    expect((await backup.restore({ rollback: true, undo: false })).errors).toEqual([]);
    expect(await volumeName()).not.toBe(old);
    expect((await kube.get("pv", undefined, await volumeName())).spec.persistentVolumeReclaimPolicy).toBe("Delete");
    await until(() => driverFolders("volumes", namespace).length === 1);
  });

  test("stops and starts every kind of workload on the claim, and writes into its volume", async ({ sandbox }) => {
    const { kube } = sandbox;
    const volumes = { data: onClaim("data") };
    const jobPod = { spec: { ...app("job", volumes).spec, restartPolicy: "Never" } };
    const namespace = await sandbox.namespace([
      ...appWithClaim(),
      workloadOf("Deployment", "web", volumes),
      workloadOf("DaemonSet", "agent", volumes),
      {
        apiVersion: "autoscaling/v2",
        kind: "HorizontalPodAutoscaler",
        metadata: { name: "web" },
        spec: { scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "web" }, maxReplicas: 3 },
      },
      {
        apiVersion: "batch/v1",
        kind: "CronJob",
        metadata: { name: "nightly" },
        spec: { schedule: "0 0 29 2 *", jobTemplate: { spec: { template: jobPod } } },
      },
    ]);
    await writeFiles(
      kube,
      namespace,
      "app",
      "mkdir folder cache; echo a >folder/a; ln random twin; echo old >cache/old",
    );
    const specs = () =>
      Promise.all(
        ["deploy", "ds", "cronjobs", "pvc"].map(async (kind) =>
          (await kube.list(kind, namespace)).map(({ metadata, spec }) => [metadata.uid, spec]),
        ),
      );
    for (const label of ["web", "agent"]) await runningPods(kube, namespace, label, 1);
    const [saved, before] = [await filesNow(namespace), await specs()];
    const volumePolicies = [{ conditions: {}, action: { type: "fs-backup", excludePaths: ["/cache"] } }];
    const backup = expectCompleted(
      await sandbox.backUp(namespace, { resourcePolicy: { version: "v1", volumePolicies } }),
    );
    await shell(
      namespace,
      "app",
      "cd /data/data; rm -r folder owner; ln -s /tmp folder; mkdir -p owner/in new/in; echo x >>random; : >new/in/x",
    );

    const plan = await planRestore({ ...sandbox.access, backupName: backup.name, rollback: true });
    expect(plan.stops.map(({ name }) => name).sort()).toEqual(["agent", "app", "nightly", "web"]);
    const result = expectCompleted(await backup.restore({ rollback: true, resourceTimeout: "5m" }));
    expect(result).toMatchObject({ warnings: [], volumes: [{ verdict: "files", overwritten: "in-place" }] });
    expect(await filesAtFirstStart(kube, namespace)).toBe(saved);
    expect(await specs()).toEqual(before);
    for (const label of ["web", "agent"]) await runningPods(kube, namespace, label, 1);
    const volume = await kube.get("pv", undefined, (await claimWhenBound(kube, namespace)).spec.volumeName);
    expect(volume.spec.persistentVolumeReclaimPolicy).toBe("Delete");
  });

  test("gives a StatefulSet that prunes its claims a new volume, under a full quota", async ({ sandbox }) => {
    const { kube } = sandbox;
    const set = workloadOf(
      "StatefulSet",
      "db",
      { data: {} },
      {
        volumeClaimTemplates: [claim("data", { storageClassName: "lab-wait" })],
        persistentVolumeClaimRetentionPolicy: { whenScaled: "Delete", whenDeleted: "Delete" },
      },
    );
    delete set.spec.template.spec.volumes;
    const namespace = await sandbox.namespace(set);
    const saved = await writeFiles(kube, namespace, "db-0");
    const quota = {
      apiVersion: "v1",
      kind: "ResourceQuota",
      metadata: { name: "one" },
      spec: { hard: { persistentvolumeclaims: "1" } },
    };
    await kube.create(namespace, quota);
    await until(async () => (await kube.get("quota", namespace, "one")).status.used);
    const backup = expectCompleted(await sandbox.backUp(namespace));
    const { spec } = await kube.get("sts", namespace, "db");
    await writeFiles(kube, namespace, "db-0", ": >added");

    const result = expectCompleted(await backup.restore({ rollback: true, resourceTimeout: "5m" }));
    expect(result).toMatchObject({ warnings: [], volumes: [{ overwritten: "replaced" }], counts: { recreated: 1 } });
    expect(await filesAtFirstStart(kube, namespace, "db-0")).toBe(saved);
    expect((await kube.get("sts", namespace, "db")).spec).toEqual(spec);
    await until(() => driverFolders("volumes", namespace).length === 1, "the old disk is gone");
  });

  test("refuses a volume whose pod only an operator can stop, and one whose data is gone", async ({ sandbox }) => {
    const { kube } = sandbox;
    const namespace = await sandbox.namespace(appWithClaim());
    await writeFiles(kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace, asFiles));
    const now = await writeFiles(kube, namespace);
    const [operator] = await kube.create(namespace, configMap("operator"));
    const { metadata } = await kube.patch("pods", namespace, "app", {
      metadata: ownedBy(operator, { controller: true }),
    });
    await expect(backup.restore({ rollback: true })).rejects.toThrow(
      /nothing was changed.*only its ConfigMap operator can stop/,
    );

    await kube.patch("pods", namespace, "app", { metadata: { ownerReferences: null } });
    await useStore(storeSchema.parse(backup.store), {}, async (store) => {
      for (const key of await store.keys(`kopia/${namespace}/`)) if (/\/p\w[^/]*$/.test(key)) await store.delete(key);
    });
    await expect(backup.restore({ rollback: true })).rejects.toMatchObject({
      problem: { code: "volume-data-missing" },
    });
    expect([await filesNow(namespace), (await kube.get("pods", namespace, "app")).metadata.uid]).toEqual([
      now,
      metadata.uid,
    ]);
  });
});

describe.concurrent("saved files", () => {
  test("go into a claim that exists by existingVolumeDataPolicy, beside what is new or in its place", async ({
    sandbox,
  }) => {
    const { kube } = sandbox;
    const namespace = await sandbox.namespace(appWithClaim());
    const saved = await writeFiles(kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace, asFiles));
    await shell(namespace, "app", "cd /data/data; echo x >>random; rm owner; : >added");
    const overwrite = async (options) => {
      const result = expectCompleted(
        await backup.restore({ includedResources: ["pvc"], resourceTimeout: "5m", ...options }),
      );
      expect(result).toMatchObject({ warnings: [], volumes: [{ overwritten: "in-place" }] });
      return filesAtFirstStart(kube, namespace);
    };
    const beside = await overwrite({ existingVolumeDataPolicy: "full" });
    expect([beside.replace(/^.*added.*\n/gm, ""), beside.includes("added")]).toEqual([saved, true]);
    await shell(namespace, "app", "echo x >>/data/data/random");
    expect(
      await overwrite({ existingVolumeDataPolicy: "incremental", uploaderConfig: { deleteExtraFiles: true } }),
    ).toBe(saved);

    const other = await sandbox.namespace(claim("data"));
    await claimWhenBound(kube, other);
    const elsewhere = {
      includedResources: ["pvc"],
      namespaceMapping: { [namespace]: other },
      existingVolumeDataPolicy: "full",
    };
    expect(codesOf((await backup.restore(elsewhere)).errors)).toEqual(["volume-mismatch"]);
    const allowed = { ...sandbox.access, ...elsewhere, backupName: backup.name, allowExistingVolumeMismatch: true };
    expect(await planRestore(allowed)).toMatchObject({ errors: [], volumes: [{ overwritten: "in-place" }] });
  });

  test("are listed and extracted without a restore, never through a link", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim());
    await podWhen(sandbox.kube, namespace, "app");
    await shell(namespace, "app", "cd /data/data; mkdir reports; echo march >'reports/q1 2026.csv'; ln -s /etc link");
    const backup = expectCompleted(await sandbox.backUp(namespace, asFiles));
    const files = (path, more) => backupFiles({ ...backup.query, path: `${namespace}/data${path}`, ...more });
    expect((await files("")).files).toMatchObject([
      { path: "link", type: "link" },
      { path: "reports", type: "folder" },
      { path: "reports/q1 2026.csv", type: "file", bytes: 6 },
    ]);
    await expect(files("/report")).rejects.toThrow("Did you mean reports?");

    const [one, all, trap, outside] = [1, 2, 3, 4].map(scratchFolder);
    const args = ["backup", "files", backup.name, `${namespace}/data/reports/q1 2026.csv`, "--store", backup.store];
    expect(await lifeboat([...args, "--to", one])).toMatchObject({ code: 0, stdout: `Extracted 1 file to ${one}\n` });
    await files("", { to: all });
    for (const file of [join(one, "q1 2026.csv"), join(all, "reports/q1 2026.csv")])
      expect(readFileSync(file, "utf8")).toBe("march\n");
    symlinkSync(outside, join(trap, "reports"));
    await expect(files("", { to: trap, force: true })).rejects.toMatchObject({ problem: { code: "file-exists" } });
    expect(existsSync(join(outside, "q1 2026.csv"))).toBe(false);
  });
});
