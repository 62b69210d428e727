// Several volumes in one run: none waits for another's data, and small ones share movers.
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect } from "vitest";
import { restore } from "../../../engine/index.js";
import { claim } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { codesOf } from "../../support/runs.js";
import { app, filesAtFirstStart, onClaim, shell, writeFiles } from "../support/apps.js";
import { gatedStore, isFileData } from "../support/gate.js";
import { expectCompleted, sandboxTests } from "../support/sandbox.js";
import { until } from "../support/wait.js";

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

    /** Holds the one slot until the others have queued for it, and gives the volumes of each Job that had several. */
    async function queued(start, haveQueued) {
      const [gate, proxy] = [await gatedStore(access.store, isFileData), await proxyCluster()];
      const running = start({
        store: gate.store,
        kubeconfig: proxy.kubeconfig,
        movers: { loadConcurrency: { globalConfig: 1 } },
      });
      await gate.reachedBy(running);
      await haveQueued();
      gate.open();
      const result = expectCompleted(await running.finally(gate.stop).finally(proxy.stop));
      const jobs = proxy.requests.filter(({ method, path }) => method === "POST" && path.endsWith("/jobs"));
      const subjects = jobs.map(({ body }) => JSON.parse(body).metadata.annotations["pulumi-lifeboat/subject"]);
      return { ...result, shared: subjects.filter((subject) => subject.includes(",")) };
    }
    const backup = await queued(
      (options) => sandbox.backUp(namespace, { ...options, defaultVolumesToFsBackup: true }),
      () => sleep(3000),
    );
    const target = sandbox.newName();
    const copy = await queued(
      (options) =>
        restore({ ...access, ...options, backupName: backup.name, namespaceMapping: { [namespace]: target } }),
      () => until(async () => (await kube.names("pvc", access.engineNamespace)).length === names.length),
    );
    expect([backup.shared.length > 0, copy.shared.length > 0]).toEqual([true, true]);
    expect(copy.shared.join()).not.toContain(`${target}/e`);
    expect(codesOf([...backup.warnings, ...copy.warnings])).toEqual([]);
    expect(await Promise.all(names.map((name) => filesAtFirstStart(kube, target, name)))).toEqual(written);
  });
});
