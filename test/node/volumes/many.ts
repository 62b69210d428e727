// Several volumes in one run: none waits for another's data, and small ones share movers.
import { describe, expect } from "vitest";
import { claim } from "../../support/objects.js";
import { codesOf } from "../../support/runs.js";
import { app, filesAtFirstStart, onClaim, shell, writeFiles } from "../support/apps.js";
import { gatedStore, isFileData } from "../support/gate.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";

const test = sandboxTests();
const appOn = (name) => [claim(name), app(name, { data: onClaim(name) })];

describe.concurrent("many volumes", () => {
  test("an application starts while another's volume is still being filled, and a quota comes after both", async ({
    sandbox,
  }) => {
    const { kube } = sandbox;
    const quota = {
      apiVersion: "v1",
      kind: "ResourceQuota",
      metadata: { name: "quota" },
      spec: { hard: { pods: "9" } },
    };
    const namespace = await sandbox.namespace([...appOn("slow"), ...appOn("quick")]);
    const written = await writeFiles(kube, namespace, "slow");
    await filesAtFirstStart(kube, namespace, "quick");
    await kube.create(namespace, quota);
    await kube.patch("pod", namespace, "slow", {
      metadata: { annotations: { "backup.velero.io/backup-volumes": "data" } },
    });
    const backup = expectCompleted(await sandbox.backUp(namespace));

    const copy = sandbox.newName();
    const gate = await gatedStore(backup.store, isFileData);
    const running = backup.restore({ store: gate.store, namespaceMapping: { [namespace]: copy }, waitForReady: true });
    await gate.reachedBy(running);
    await filesAtFirstStart(kube, copy, "quick");
    expect([await kube.names("pod", copy), await kube.names("resourcequotas", copy)]).toEqual([["quick"], []]);
    gate.open();
    const result = expectCompleted(await running.finally(gate.stop));
    expect(await filesAtFirstStart(kube, copy, "slow")).toBe(written);
    expect(await kube.names("resourcequotas", copy)).toEqual(["quota"]);
    expect(result.timings).toEqual([{ namespace: copy, restoredMs: expect.any(Number), readyMs: expect.any(Number) }]);
  });

  test("small ones that queue share a Job, a large one among them does not, and each gets its own files", async ({
    sandbox,
  }) => {
    const { kube, access } = sandbox;
    const names = ["a", "b", "c", "d", "e"];
    const namespace = await sandbox.namespace(names.flatMap(appOn));
    await filesAtFirstStart(kube, namespace, "e");
    await shell(namespace, "e", "truncate -s 70M /data/data/large");
    const written = await Promise.all(names.map((name) => writeFiles(kube, namespace, name)));

    const movers = { loadConcurrency: { globalConfig: 1 } };
    const jobs = async () =>
      (await kube.list("events", access.engineNamespace)).filter(({ reason }) => reason === "SuccessfulCreate").length;
    const backup = expectCompleted(await sandbox.backUp(namespace, { defaultVolumesToFsBackup: true, movers }));
    const backupJobs = await jobs();
    expect(backupJobs).toBeLessThan(names.length);
    const copy = expectCompleted(await backup.copy({ movers }));
    expect((await jobs()) - backupJobs).toBeLessThan(names.length);
    expect(codesOf([...backup.warnings, ...copy.warnings])).toEqual([]);
    expect(await Promise.all(names.map((name) => filesAtFirstStart(kube, copy.namespace, name)))).toEqual(written);
  });
});
