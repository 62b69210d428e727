// What EKS has and the lab lacks: movers with a role of their own, and node pools that scale from zero.
import { describe, expect } from "vitest";
import { restore } from "../../../engine/index.js";
import { labNode } from "../../../lab/node/identity.js";
import { uniqueName } from "../../support/kube.js";
import { proxyCluster } from "../../support/proxy.js";
import { appWithClaim, filesAtFirstStart, writeFiles } from "../support/apps.js";
import { expectCompleted, saidBy, sandboxTests } from "../support/sandbox.js";
import { addLocation } from "../support/velero.js";
import { until } from "../support/wait.js";

const test = sandboxTests();

/** Does to movers what EKS's webhook does: gives them credentials that those in their Secret go before. The store refuses these. */
function withRoleForMovers(kube) {
  return proxyCluster(async ({ method, path, body }) => {
    if (method !== "POST" || !path.endsWith("/jobs")) return undefined;
    const job = JSON.parse(body);
    job.spec.template.spec.containers[0].env.push(
      { name: "AWS_ACCESS_KEY", value: "mover" },
      { name: "AWS_SECRET_KEY", value: "other" },
    );
    return { status: 201, body: JSON.stringify((await kube.create(job.metadata.namespace, job))[0]) };
  });
}

describe.concurrent("a restore", () => {
  test("hands its credentials to movers whose role does not reach the store, unless that is the engine's own", async ({
    sandbox,
  }) => {
    const { kube, access } = sandbox;
    const namespace = await sandbox.namespace(appWithClaim());
    const files = await writeFiles(kube, namespace);
    const backup = expectCompleted(await sandbox.backUp(namespace, { defaultVolumesToFsBackup: true }));
    const metadata = {
      name: "lifeboat-mover",
      annotations: { "eks.amazonaws.com/role-arn": "arn:aws:iam::111122223333:role/mover" },
    };
    await kube.create(access.engineNamespace, { apiVersion: "v1", kind: "ServiceAccount", metadata });
    const { kubeconfig, stop } = await withRoleForMovers(kube);
    try {
      const copy = expectCompleted(await backup.copy({ kubeconfig }));
      expect(copy.warnings).toEqual([]);
      expect(await filesAtFirstStart(kube, copy.namespace)).toBe(files);

      await addLocation(kube, access.engineNamespace, access.store);
      expect(saidBy((await backup.copy({ kubeconfig })).errors)).toContain("Check the movers' role");
    } finally {
      stop();
    }
  });

  test("into a node pool without nodes has a pod wait there, which brings one", async ({ sandbox }) => {
    const { kube, access } = sandbox;
    const pool = `lab/${uniqueName("pool")}`;
    const joinPool = (value) =>
      kube.patch("nodes", undefined, labNode.name, { metadata: { labels: { [pool]: value } } });
    await joinPool("yes");
    const namespace = await sandbox.namespace(
      appWithClaim({ storageClassName: "lab-wait" }, { nodeSelector: { [pool]: "yes" } }),
    );
    const files = await writeFiles(kube, namespace);
    const { name: backupName } = expectCompleted(await sandbox.backUp(namespace));
    await joinPool(null);

    const copy = sandbox.newName();
    const restoring = restore({ ...access, backupName, namespaceMapping: { [namespace]: copy } });
    const isWaiting = async () =>
      (await kube.list("pods", access.engineNamespace)).some(({ spec }) =>
        JSON.stringify(spec.affinity).includes(pool),
      );
    await Promise.race([until(isWaiting), restoring.then(({ errors }) => expect.fail(saidBy(errors)))]);
    await joinPool("yes");
    expect(expectCompleted(await restoring).warnings).toEqual([]);
    expect(await filesAtFirstStart(kube, copy)).toBe(files);
  });
});
