// Real restarts of a real API server and S3 server, which this file starts for itself.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { verifyBackup } from "../../engine/index.js";
import { startCluster } from "../../lab/cluster.js";
import { startS3 } from "../../lab/s3.js";
import { Workspace } from "../../lab/workspace.js";
import { connect, eventually, uniqueName } from "../support/kube.js";
import { configMap } from "../support/objects.js";
import { proxyStore } from "../support/proxy.js";
import { backUp, newS3Store } from "../support/runs.js";
import { ServerSandbox, soon } from "../support/server-sandbox.js";
import { kubeconfigAs } from "../support/tenant.js";

class RestartingWorkspace extends Workspace {
  started = new Map();

  start(program, ...rest) {
    const daemon = super.start(program, ...rest);
    this.started.set(program, { rest, child: this.children.at(-1) });
    return daemon;
  }

  /** Resolves once it is dead, to a promise of its new start. */
  async kill(program, awayMs) {
    const { rest, child } = this.started.get(program);
    child.kill("SIGKILL");
    await once(child, "exit");
    return { back: sleep(awayMs).then(() => void this.start(program, ...rest)) };
  }
}

const workspace = new RestartingWorkspace();
const few = { includedResources: ["configmaps"] };
let kube;
beforeAll(async () => {
  const [{ kubeconfig }, variables] = await Promise.all([startCluster(workspace), startS3(workspace)]);
  for (const [name, value] of Object.entries({ ...variables, KUBECONFIG: kubeconfig })) vi.stubEnv(name, value);
  kube = await connect();
});
afterAll(() => (vi.unstubAllEnvs(), kube?.close(), workspace.stop()));

test("a store that restarts for 20 s, in an upload of several parts and again in a download, fails neither run", async () => {
  const noise = Array.from({ length: 9 }, (_, index) =>
    configMap(`n-${index}`, { n: randomBytes(700_000).toString("base64") }),
  );
  const shop = await kube.namespace("large", noise);
  const outages = new Set(["upload", "download"]);
  const proxy = await proxyStore(newS3Store(), async ({ method, path, query, forward, response }) => {
    if (query.get("partNumber") === "2" && outages.delete("upload")) await workspace.kill("versitygw", 20_000);
    if (method !== "GET" || !path.endsWith(".tar.gz") || !outages.delete("download")) return undefined;
    const { headers, body } = await forward();
    await workspace.kill("versitygw", 20_000);
    response.writeHead(200, headers).write(body.subarray(0, 1 << 20), () => response.destroy());
    return "handled";
  });
  onTestFinished(proxy.stop);
  const backup = await backUp(shop, { ...few, store: proxy.store });
  const restored = await backup.restore({ namespaceMapping: { [shop]: uniqueName("copy") } });
  expect([backup, restored, [...outages]]).toMatchObject([
    { phase: "Completed", warnings: [] },
    { phase: "Completed", warnings: [] },
    [],
  ]);
});

test("a minute without either server fails no run, costs no scheduled backup, and changes no leader", async () => {
  let release;
  const held = [];
  const gate = new Promise((resolve) => (release = resolve));
  // Holds a restore before it has written to the cluster, and a backup before it has read from it.
  const proxy = await proxyStore(newS3Store(), async ({ method, path }) => {
    if (method === "GET" ? path.endsWith("/saved.tar.gz") : path.includes("leases/backups/running"))
      await (held.push(path), gate);
  });
  onTestFinished(proxy.stop);
  const sandbox = new ServerSandbox(kube, proxy.store);
  const shop = await kube.namespace("shop", [configMap("menu")]);
  await backUp(shop, { ...few, store: sandbox.store, name: "saved" });
  // Not a member of system:masters, whom a starting API server allows everything at once.
  await kube.create(undefined, {
    apiVersion: "rbac.authorization.k8s.io/v1",
    kind: "ClusterRoleBinding",
    metadata: { name: "server" },
    roleRef: { apiGroup: "rbac.authorization.k8s.io", kind: "ClusterRole", name: "cluster-admin" },
    subjects: [{ kind: "User", name: "server" }],
  });
  // A leader, and one that stands by.
  for (let count = 0; count < 2; count++) await sandbox.serve({ kubeconfig: kubeconfigAs("server") });
  const lease = async () => (await kube.get("leases", sandbox.namespace, "lifeboat-server")).spec.holderIdentity;
  const [leader, copy, template] = [await lease(), uniqueName("copy"), { includedNamespaces: [shop] }];
  await sandbox.create("Backup", "running", template);
  await sandbox.create("Restore", "running", { backupName: "saved", namespaceMapping: { [shop]: copy } });
  await soon(() => held.length).toBeGreaterThanOrEqual(2);
  const lastBackup = new Date(Date.now() - 24 * 3_600_000 + 20_000).toISOString();
  await sandbox.create("Schedule", "nightly", { schedule: "@every 24h", template }, { status: { lastBackup } });

  const outages = await Promise.all(["kube-apiserver", "versitygw"].map((program) => workspace.kill(program, 60_000)));
  release();
  await Promise.all(outages.map(({ back }) => back));
  const nightly = await eventually(async () =>
    (await sandbox.names("backups")).find((name) => name.startsWith("nightly")),
  );
  for (const [resource, name] of [
    ["backups", "running"],
    ["restores", "running"],
    ["backups", nightly],
  ])
    await sandbox.reaches(resource, name, "Completed");
  expect([await lease(), await kube.names("cm", copy)]).toEqual([leader, expect.arrayContaining(["menu"])]);
  expect((await verifyBackup({ store: sandbox.store, name: "running" })).phase).toBe("Completed");
});
