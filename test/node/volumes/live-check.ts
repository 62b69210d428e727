import { describe, expect } from "vitest";
import { stringifyJson } from "../../../engine/base/json.js";
import { doctor } from "../../../engine/index.js";
import { serve } from "../../../engine/server/serve.js";
import { openStore } from "../../../engine/store/open.js";
import { uniqueName } from "../../support/kube.js";
import { claim, workload } from "../../support/objects.js";
import { proxyStore, s3Refusal } from "../../support/proxy.js";
import { run } from "../../support/runs.js";
import { app, appWithClaim, claimWhenBound, podWhen } from "../support/apps.js";
import { proxyForMovers } from "../support/gate.js";
import { expectCompleted, faultyClass, saidBy, sandboxTests } from "../support/sandbox.js";
import { addLocation, ensureVeleroCrds } from "../support/velero.js";
import { until } from "../support/wait.js";

const test = sandboxTests();
const byFiles = { defaultVolumesToFsBackup: true };
const stepsOf = ({ live }) => Object.fromEntries(live.map(({ step, passed }) => [step, passed]));
const allPassed = { engine: true, write: true, backup: true, restore: true, compare: true, cleanup: true };
const untilBackup = { engine: true, write: true, backup: false, cleanup: true };

/** Checks the classes of a namespace, and that nothing of the check is left. */
async function checkLive({ kube, access }, namespace, options = {}) {
  const result = await doctor({ ...access, includedNamespaces: [namespace], live: true, ...options });
  const [name] = /lifeboat-doctor-\w+/.exec(JSON.stringify(result)) ?? [];
  const store = await openStore({ url: access.store });
  const left = [
    ...(await kube.list("ns")).filter(({ metadata }) => !metadata.deletionTimestamp),
    ...(await kube.list("pv")),
    ...(await kube.list("volumesnapshotcontents")),
    ...(await store.keys("")),
  ];
  store.close();
  expect(left.map((one) => stringifyJson(one)).filter((text) => name && text.includes(name))).toEqual([]);
  return result;
}

/** Runs `work` beside a server that knows the sandbox's store by the URL `store`. */
async function withServer({ kube, access }, store, work) {
  await ensureVeleroCrds();
  const [stop, namespace] = [new AbortController(), access.engineNamespace];
  const serving = serve({ namespace, store, metricsAddress: "" }, { signal: stop.signal });
  try {
    await until(async () => (await kube.get("leases", namespace, "lifeboat-server"))?.spec.holderIdentity);
    return await work();
  } finally {
    stop.abort();
    await serving;
  }
}

describe.concurrent("doctor --live", () => {
  test("has the server save and restore a volume of each class and method in use", async ({ sandbox }) => {
    const { kube, access } = sandbox;
    const { provisioner } = await kube.get("sc", undefined, "lab");
    const kept = { metadata: { name: uniqueName("kept") }, provisioner, reclaimPolicy: "Retain" };
    await kube.create(undefined, { apiVersion: "storage.k8s.io/v1", kind: "StorageClass", ...kept });
    const annotations = { "backup.velero.io/backup-volumes": "cache" };
    const namespace = await sandbox.namespace([
      claim("data", { storageClassName: kept.metadata.name }),
      app("app", { cache: { emptyDir: {} } }, { annotations }),
    ]);
    await Promise.all([claimWhenBound(kube, namespace), podWhen(kube, namespace, "app")]);
    const result = await withServer(sandbox, access.store, () => checkLive(sandbox, namespace));
    expect(stepsOf(expectCompleted(result))).toEqual(allPassed);
    const said = Object.fromEntries(result.live.map(({ step, summary }) => [step, summary]));
    expect(said.engine).toContain("the server");
    expect(said.restore.split("; ").sort()).toEqual([
      "an emptyDir by files",
      `class ${kept.metadata.name} by csi-snapshot`,
    ]);
    expect(await kube.names("restores.velero.io", access.engineNamespace)).toEqual([]);
  });

  test("tries the default class of a cluster without claims, from the command line", async ({ sandbox }) => {
    const { store, engineNamespace } = sandbox.access;
    const scope = ["--store", store, "-n", engineNamespace, "--include-namespaces", await sandbox.namespace()];
    const { code, stdout } = await run("lifeboat", ["doctor", "--live", "--snapshot-move-data", ...scope]);
    expect(stdout).toMatch(/ok +engine +this process[^]*ok +restore +class lab by csi-snapshot, moved\nok +compare/);
    expect(code).toBe(0);
  });

  test("names an image that cannot be had", async ({ sandbox }) => {
    const result = await checkLive(sandbox, await sandbox.namespace(), { movers: { image: "Not An Image" } });
    expect([result.phase, stepsOf(result)]).toEqual(["PartiallyFailed", { engine: true, write: false, cleanup: true }]);
    expect(saidBy(result.errors)).toMatch(/live step write: its pod cannot start.*movers\.image/);
  });

  test("names a server whose image cannot be had", async ({ sandbox }) => {
    const { kube, access } = sandbox;

    const server = workload("Deployment", "lifeboat", {}, { containers: [{ name: "server", image: "Not An Image" }] });
    server.spec.template.metadata.labels["app.kubernetes.io/component"] = "server";
    const engineNamespace = await sandbox.namespace([server]);
    await addLocation(kube, engineNamespace, access.store);
    const result = await checkLive(sandbox, await sandbox.namespace(), { engineNamespace });
    await kube.delete("deploy", engineNamespace, "lifeboat");
    expect(stepsOf(result)).toEqual({ engine: false });
    expect(saidBy(result.errors)).toMatch(/is not running: .*Not An Image.*nodeImage/);
  });

  test("names a server whose role may not write, though the caller may", async ({ sandbox }) => {
    const proxy = await proxyStore(sandbox.access.store, ({ method }) =>
      method === "PUT" ? s3Refusal(403, "AccessDenied") : undefined,
    );
    const namespace = await sandbox.namespace();
    const result = await withServer(sandbox, proxy.store, () => checkLive(sandbox, namespace)).finally(proxy.stop);
    expect(stepsOf(result)).toEqual(untilBackup);
    expect(saidBy(result.errors)).toMatch(/the server's Backup failed: .*it refused.*the server's role/);
  });

  test.for([
    [
      "role",
      () => s3Refusal(403, "AccessDenied", `Access Denied for ${process.env.AWS_SECRET_ACCESS_KEY}`),
      /Access Denied for \[redacted\].*movers' role/,
    ],
    ["network", ({ response }) => (response.destroy(), "handled"), /NetworkPolicies/],
  ])("names the movers' %s, and no secret", async ([, answer, remedy], { sandbox }) => {
    const proxy = await proxyForMovers(sandbox.access.store, (request) =>
      request.byKopia ? answer(request) : undefined,
    );
    const result = await checkLive(sandbox, await sandbox.namespace(), { ...byFiles, store: proxy.store }).finally(
      proxy.stop,
    );
    expect(stepsOf(result)).toEqual(untilBackup);
    expect(result.errors).toMatchObject([{ object: { name: "lab" } }]);
    expect(saidBy(result.errors)).toMatch(remedy);
    expect(JSON.stringify(result)).not.toContain(process.env.AWS_SECRET_ACCESS_KEY);
  });

  // The lab's kernel has no SELinux. A mover that is not root meets the same error.
  test("names SELinux when a mover may not read a pod's files", async ({ sandbox }) => {
    const result = await checkLive(sandbox, await sandbox.namespace(), { ...byFiles, movers: { runAsUser: 1000 } });
    expect(stepsOf(result)).toEqual(untilBackup);
    expect(saidBy(result.errors)).toMatch(/permission denied.*SELinux.*privilegedFsBackup/is);
  });

  test("takes the snapshot class that a claim in use names", async ({ sandbox }) => {
    const namespace = await sandbox.namespace(appWithClaim({}, {}, await faultyClass(sandbox.kube, "never-ready")));
    await claimWhenBound(sandbox.kube, namespace);
    const result = await checkLive(sandbox, namespace, { itemOperationTimeout: "3s" });
    expect(stepsOf(result)).toEqual(untilBackup);
    expect(saidBy(result.errors)).toMatch(/was not ready within 3s/);
  });
});
