// What the server shows, and what it does when a run is cut short.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { confinedClusterRules } from "../../../components/kubernetes/access.js";
import { backupKeys, restoreKeys } from "../../../engine/format/layout.js";
import { describeBackup, describeRestore, restoreLogs } from "../../../engine/index.js";
import { customResourceDefinitions } from "../../../engine/server/api/crds.js";
import { useStore } from "../../../engine/store/open.js";
import { readWhole } from "../../../engine/store/store.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { configMap, secret, service, workload } from "../../support/objects.js";
import { proxyStore, s3Refusal } from "../../support/proxy.js";
import { backUp, newS3Store, scratchFolder } from "../../support/runs.js";
import { newSigner } from "../../support/signing.js";
import { installCrds, ServerSandbox, soon } from "../../support/server-sandbox.js";
import { kubeconfigAs, may } from "../../support/tenant.js";

const kube = await connect();
beforeAll(() => installCrds(kube, customResourceDefinitions()));
afterAll(() => kube.close());

const few = { includedResources: ["configmaps"] };
const inStore = (sandbox, work) => useStore({ url: sandbox.store }, {}, work);

test("the next sync notices a lost record, a damaged archive, its repair, and a namesake", async () => {
  const sandbox = new ServerSandbox(kube);
  const shop = await kube.namespace("shop", [configMap("menu")]);
  for (const name of ["lost", "damaged", "gutted", "replaced"])
    await backUp(shop, { ...few, store: sandbox.store, name });
  await sandbox.serve();
  await soon(() => sandbox.names("backups")).toHaveLength(4);
  await inStore(sandbox, async (store) => {
    const { archive } = backupKeys("damaged");
    const whole = await readWhole(store, archive);
    await store.delete(backupKeys("lost").record);
    await store.delete(backupKeys("gutted").archive);
    await store.overwrite(archive, Buffer.alloc(whole.length));
    await soon(() => sandbox.names("backups")).not.toContain("lost");
    expect((await sandbox.reaches("backups", "gutted", "Failed")).failureReason).toContain("has lost");
    expect((await sandbox.reaches("backups", "damaged", "Failed")).failureReason).toContain("has changed");
    await store.overwrite(archive, whole);
    expect(await sandbox.reaches("backups", "damaged", "Completed")).not.toHaveProperty("failureReason");

    const { record } = backupKeys("replaced");
    const earlier = JSON.parse(await readWhole(store, record));
    await store.overwrite(
      record,
      Buffer.from(JSON.stringify({ ...earlier, metadata: { ...earlier.metadata, uid: "other" } })),
    );
    await soon(() => sandbox.get("backups", "replaced")).toMatchObject({
      metadata: { annotations: { "pulumi-lifeboat/stored-uid": "other" } },
    });
  });
});

test("a schedule's TTL holds beside its counts, and without one its backups show no expiry", async () => {
  const sandbox = new ServerSandbox(kube);
  await sandbox.serve();
  const template = { ...few, includedNamespaces: [await kube.namespace("shop")] };
  const annotations = { "pulumi-lifeboat/retention": "daily: 7" };
  await sandbox.create(
    "Schedule",
    "both",
    { schedule: "@every 1s", template: { ...template, ttl: "720h" } },
    { annotations },
  );
  await sandbox.create("Schedule", "counts", { schedule: "@every 1s", template }, { annotations });
  await sandbox.shows('velero_backup_deletion_success_total{schedule="counts"} 2');
  await sandbox.shows('velero_backup_deletion_attempt_total{schedule="both"} 0');
  const ended = (await kube.list("backups.velero.io", sandbox.namespace)).filter(
    ({ status }) => status?.phase === "Completed",
  );
  const shown = new Set(
    ended.map(
      ({ metadata, spec, status }) => `${metadata.name.split("-")[0]} ${spec.ttl} ${Boolean(status.expiration)}`,
    ),
  );
  expect([...shown].sort()).toEqual(["both 720h0m0s true", "counts undefined false"]);
});

test("an expiry that fails is counted, and a damaged restore's record does not fail one", async () => {
  const store = newS3Store();
  const proxy = await proxyStore(store, ({ method, path }) =>
    method === "DELETE" && path.endsWith("/kept/velero-backup.json") ? s3Refusal(403, "AccessDenied") : undefined,
  );
  onTestFinished(proxy.stop);
  const sandbox = new ServerSandbox(kube, proxy.store);
  const shop = await kube.namespace("shop");
  for (const name of ["kept", "goes", "newest"]) await backUp(shop, { ...few, store, name, ttl: "1ms" });
  await inStore(sandbox, (opened) => opened.create(restoreKeys("empty").record, Buffer.alloc(0)));
  await sandbox.serve();
  await sandbox.shows('velero_backup_deletion_failure_total{schedule=""} 1');
  await sandbox.shows('velero_backup_deletion_success_total{schedule=""} 1');
  expect(await sandbox.stored()).toEqual(["newest", "kept"]);
});

test("a restore that is cancelled halfway records what it made", async () => {
  const sandbox = new ServerSandbox(kube);
  await sandbox.serve();
  const shop = await kube.namespace("shop", [configMap("menu"), workload("Deployment", "web")]);
  await backUp(shop, { store: sandbox.store, name: "saved" });
  const copy = uniqueName("copy");
  // Without a node, it waits for the Deployment until it is cancelled.
  const annotations = { "pulumi-lifeboat/spec": "waitForReady: true" };
  await sandbox.create(
    "Restore",
    "halfway",
    { backupName: "saved", namespaceMapping: { [shop]: copy } },
    { annotations },
  );
  await eventually(() => kube.get("deployments", copy, "web"));
  await kube.patch("restores.velero.io", sandbox.namespace, "halfway", {
    metadata: { annotations: { "pulumi-lifeboat/cancel": "true" } },
  });
  const status = await sandbox.reaches("restores", "halfway", "Failed");
  const query = { store: sandbox.store, name: "halfway" };
  const { phase, items } = await describeRestore(query);
  expect([phase, status.failureReason]).toEqual(["Failed", "it was cancelled"]);
  expect(items).toContainEqual({ resource: "configmaps", namespace: copy, name: "menu", outcome: "created" });
  expect(status.progress.itemsRestored).toBe(items.filter(({ outcome }) => outcome !== "failed").length);
  expect(await restoreLogs(query)).toContain("cancelled");
});

test("a scheduled backup that the server's end interrupts runs again, and one that was cancelled does not", async () => {
  let isSlow = true;
  const proxy = await proxyStore(newS3Store(), ({ path }) =>
    isSlow && path.endsWith(".tar.gz") ? "handled" : undefined,
  );
  onTestFinished(proxy.stop);
  const sandbox = new ServerSandbox(kube, proxy.store);
  const stop = await sandbox.serve();
  const spec = { schedule: "@every 24h", template: { ...few, includedNamespaces: [await kube.namespace("shop")] } };
  const begin = async (name) => {
    await sandbox.create("Schedule", name, spec, { status: { lastBackup: "2020-01-01T00:00:00Z" } });
    const first = await eventually(async () => (await sandbox.names("backups")).find((each) => each.startsWith(name)));
    await sandbox.reaches("backups", first, "InProgress");
    return first;
  };
  const cancelled = await begin("cancelled");
  await kube.patch("backups.velero.io", sandbox.namespace, cancelled, {
    metadata: { annotations: { "pulumi-lifeboat/cancel": "true" } },
  });
  const interrupted = await begin("nightly");
  await stop();
  isSlow = false;
  await sandbox.serve();
  await sandbox.shows('velero_backup_last_status{schedule="nightly"} 1');
  const [again] = await sandbox.stored();
  expect(await sandbox.names("backups")).toEqual([cancelled, interrupted, again]);
});

test("it signs its backups, and neither shows nor restores a planted one as good", async () => {
  const sandbox = new ServerSandbox(kube);
  const { signingKey, publicKey } = newSigner(scratchFolder());
  await sandbox.serve({ signingKey, trustedSigners: [publicKey] });
  const shop = await kube.namespace("shop", [configMap("menu", { soup: "leek" })]);
  const labels = { "velero.io/schedule-name": "nightly" };
  await sandbox.create("Backup", "real", { ...few, includedNamespaces: [shop], metadata: { labels } });
  await sandbox.reaches("backups", "real", "Completed");
  expect((await describeBackup({ store: sandbox.store, name: "real" })).signedBy).toMatch(/^SHA256:/);
  await backUp(shop, { ...few, store: sandbox.store, name: "planted", labels });
  expect((await sandbox.reaches("backups", "planted", "Failed")).failureReason).toContain("not signed");
  await sandbox.create("Restore", "named", { backupName: "planted" });
  await sandbox.create("Restore", "newest", { scheduleName: "nightly" });
  await sandbox.reaches("restores", "named", "FailedValidation");
  await sandbox.reaches("restores", "newest", "Completed");
  expect((await sandbox.get("restores", "newest")).spec.backupName).toBe("real");
});

test("a server that is confined to a namespace backs it up and restores it, and reaches no other", async () => {
  const sandbox = new ServerSandbox(kube);
  const user = uniqueName("server");
  const shop = await kube.namespace("shop", [
    configMap("menu"),
    secret("key"),
    service("web"),
    workload("Deployment", "web"),
  ]);
  await kube.create(undefined, { apiVersion: "v1", kind: "Namespace", metadata: { name: sandbox.namespace } });
  const rights = (kind, rules) => {
    const common = {
      apiVersion: "rbac.authorization.k8s.io/v1",
      metadata: { name: user, labels: { "velero.io/exclude-from-backup": "true" } },
    };
    const roleRef = { apiGroup: "rbac.authorization.k8s.io", kind, name: user };
    return [
      { ...common, kind, rules },
      { ...common, kind: `${kind}Binding`, roleRef, subjects: [{ kind: "User", name: user }] },
    ];
  };
  await kube.create(undefined, rights("ClusterRole", confinedClusterRules));
  for (const namespace of [shop, sandbox.namespace])
    await kube.create(namespace, rights("Role", [{ apiGroups: ["*"], resources: ["*"], verbs: ["*"] }]));
  await eventually(() => may(kube, user, { verb: "list", resource: "secrets", namespace: sandbox.namespace }));
  await sandbox.serve({ kubeconfig: kubeconfigAs(user), namespaces: [shop] });

  await sandbox.create("Backup", "all", {});
  await sandbox.create("Backup", "other", { includedNamespaces: ["kube-system"] });
  await sandbox.create(
    "Schedule",
    "drilled",
    { schedule: "@daily", template: {} },
    { annotations: { "pulumi-lifeboat/drill": "true" } },
  );
  expect(await sandbox.reaches("backups", "all", "Completed")).toMatchObject({ warnings: 0 });
  expect((await describeBackup({ store: sandbox.store, name: "all" })).clusterId).toBe(kube.cluster.id);
  expect(String((await sandbox.reaches("backups", "other", "FailedValidation")).validationErrors)).toContain(
    "confined",
  );
  await sandbox.reaches("schedules", "drilled", "FailedValidation");
  await kube.delete("secrets", shop, "key");
  await sandbox.create("Restore", "back", { backupName: "all" });
  expect(await sandbox.reaches("restores", "back", "Completed")).toMatchObject({ warnings: 0 });
  expect(await kube.names("secrets", shop)).toEqual(["key"]);
  expect(await may(kube, user, { verb: "get", resource: "secrets", namespace: "kube-system" })).toBe(false);
});
