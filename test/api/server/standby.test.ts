import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { backup, listBackups } from "../../../engine/index.js";
import { locationSpecOf } from "../../../engine/server/api/location-spec.js";
import { connect } from "../../support/kube.js";
import { configMap, pod } from "../../support/objects.js";
import { proxyStore, s3Refusal } from "../../support/proxy.js";
import { newS3Store } from "../../support/runs.js";
import { ServerSandbox, soon } from "../../support/server-sandbox.js";

const kube = await connect();
afterAll(() => kube.close());

test("a standby restores the newest backup of its source's schedule with only the right to read, and deletes none", async () => {
  const [source, shop] = [newS3Store(), await kube.namespace("shop", [configMap("menu")])];
  const labels = { "velero.io/schedule-name": "daily" };
  await backup({ name: "daily-1", store: source, includedNamespaces: [shop], labels, ttl: "1s" });
  await kube.delete("cm", shop, "menu");
  // As the strictest reading of its policy has it: no write, and no word of a missing key.
  const proxy = await proxyStore(source, async ({ method, forward }) => {
    const answer = ["GET", "HEAD"].includes(method) ? await forward() : undefined;
    return answer && answer.status !== 404 ? answer : s3Refusal(403, "AccessDenied");
  });
  onTestFinished(proxy.stop);
  const standby = new ServerSandbox(kube);
  await standby.serve({ garbageCollectionFrequency: "1s", pruneOtherClusters: true });
  const location = { ...locationSpecOf({ url: proxy.store }), default: false, accessMode: "ReadOnly" };
  await standby.create("BackupStorageLocation", "source", location);
  await standby.reaches("backups", "daily-1", "Completed");

  await standby.create("Restore", "failover", { scheduleName: "daily" });
  await standby.reaches("restores", "failover", "Completed");
  expect(await kube.names("cm", shop)).toContain("menu");
  await standby.create("DeleteBackupRequest", "oops", { backupName: "daily-1" });
  expect((await standby.reaches("deletebackuprequests", "oops", "Processed")).errors).toEqual([
    expect.stringContaining("read-only"),
  ]);
  expect(await listBackups({ store: source })).toHaveLength(1);
});

test("the server asks autoscalers to leave its pod while it runs something, and only then", async () => {
  const server = new ServerSandbox(kube);
  vi.stubEnv("LIFEBOAT_POD_NAME", "server");
  onTestFinished(() => vi.unstubAllEnvs());
  await server.serve();
  const own = { "cluster-autoscaler.kubernetes.io/safe-to-evict": "true" };
  await kube.create(server.namespace, pod("server", {}, { annotations: own }));
  const annotations = async () => (await kube.get("pods", server.namespace, "server")).metadata.annotations;
  const slow = await server.addSlowLocation();
  await server.create("Backup", "stuck", {
    storageLocation: "slow",
    includedNamespaces: [await kube.namespace("shop")],
  });
  await soon(slow.isStuck).toBe(true);
  expect(await annotations()).toMatchObject({ ...own, "karpenter.sh/do-not-disrupt": "true" });
  await kube.delete("backups.velero.io", server.namespace, "stuck");
  await soon(annotations).toEqual(own);
});
