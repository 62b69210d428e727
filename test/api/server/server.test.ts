import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { generateIdentity, identityToRecipient } from "age-encryption";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { valueAt } from "../../../engine/base/field-path.js";
import type { Fields } from "../../../engine/base/object.js";
import { backupKeys } from "../../../engine/format/layout.js";
import { describeBackup, deleteBackup, listRestores } from "../../../engine/index.js";
import { customResourceDefinitions } from "../../../engine/server/api/crds.js";
import { labelValue } from "../../../engine/spec/names.js";
import { useStore } from "../../../engine/store/open.js";
import { serverMarks } from "../../../engine/server/api/resources.js";
import { encodeLedger, ledgerLabel } from "../../../engine/volumes/cleanup/ledger.js";
import { connect, eventually } from "../../support/kube.js";
import { boundClaim, configMap, secret } from "../../support/objects.js";
import { kubeRefusal, proxyCluster } from "../../support/proxy.js";
import { backUp, lifeboat, scratchFolder } from "../../support/runs.js";
import { installCrds, ServerSandbox, soon, veleroCrds } from "../../support/server-sandbox.js";
import { untar } from "../../support/tarball.js";

const kube = await connect();
afterAll(() => kube.close());

async function servesTheStockCommand(): Promise<void> {
  const sandbox = new ServerSandbox(kube);
  await sandbox.serve();
  const shop = await kube.namespace("shop", [configMap("menu", { soup: "leek" })]);
  expect(await sandbox.velero("version --timeout 90s")).toMatch(/Server:\s+Version: v\d.*lifeboat/);
  expect(await sandbox.velero("backup-location get")).toMatch(/default +aws +lifeboat\/store-\w+ +Available/);

  expect(await sandbox.velero(`backup create first --include-namespaces ${shop} --ttl 48h --wait`)).toContain(
    "status: Completed",
  );
  expect(await sandbox.velero("backup get")).toMatch(/first +Completed +0 +0 .* (1d|2d) +default/);
  const described = await sandbox.velero("backup describe first --details");
  expect(described).toContain(`- ${shop}/menu`);
  expect(described).not.toMatch(/<error/);
  expect(await sandbox.velero("backup logs first")).toContain(`saved configmaps ${shop}/menu`);
  const file = join(scratchFolder(), "first.tar.gz");
  await sandbox.velero("backup download first -o", file);
  expect((await untar(readFileSync(file))).get(`resources/configmaps/namespaces/${shop}/menu.json`)).toContain("leek");

  const restoring = `restore create back --from-backup first --namespace-mappings ${shop}:${shop}-copy --wait`;
  expect(await sandbox.velero(restoring)).toContain("status: Completed");
  expect(await kube.get("cm", `${shop}-copy`, "menu")).toMatchObject({ data: { soup: "leek" } });
  expect(await sandbox.velero("restore get")).toMatch(/back +first +Completed/);
  const restored = await sandbox.velero("restore describe back --details");
  expect(restored).toContain(`- ${shop}-copy/menu(created)`);
  expect(restored).not.toMatch(/<error/);
  expect(await sandbox.velero("restore logs back")).toContain("level=info");
  await sandbox.shows('velero_backup_success_total{schedule=""} 1');
  await sandbox.shows('velero_restore_success_total{schedule=""} 1');

  await sandbox.velero("restore delete back --confirm");
  await soon(() => listRestores({ store: sandbox.store })).toEqual([]);
  await sandbox.velero("backup delete first --confirm");
  await soon(async () => [
    await sandbox.names("backups"),
    await sandbox.names("deletebackuprequests"),
    await sandbox.stored(),
  ]).toEqual([[], [], []]);
}

async function servesTheStockSchedule(): Promise<void> {
  const sandbox = new ServerSandbox(kube);
  await sandbox.serve();
  const shop = await kube.namespace("shop", [configMap("menu")]);
  await sandbox.velero(`schedule create often --include-namespaces ${shop} --ttl 48h --schedule`, "@every 2s");
  await soon(() => sandbox.stored()).not.toEqual([]);
  await sandbox.velero("schedule pause often");
  expect(await sandbox.velero("backup create extra --from-schedule often --wait")).toContain("status: Completed");
  for (const name of await sandbox.stored())
    expect(await describeBackup({ store: sandbox.store, name })).toMatchObject({
      scheduleName: "often",
      spec: { includedNamespaces: [shop], ttl: "48h0m0s" },
    });
}

/** Lets a schedule run until it has had a drill and pruned a backup, and leaves it paused with one. */
async function runSchedule(name: string): Promise<{ sandbox: ServerSandbox; shop: string }> {
  const sandbox = new ServerSandbox(kube);
  await sandbox.serve();
  const shop = await kube.namespace("shop", [configMap("menu")]);
  const annotations = { "pulumi-lifeboat/retention": "last: 1", "pulumi-lifeboat/drill": '{"every":"1h"}' };
  await sandbox.create(
    "Schedule",
    name,
    { schedule: "@every 2s", template: { includedNamespaces: [shop] } },
    { annotations },
  );
  await sandbox.shows(`lifeboat_drill_last_status{schedule="${labelValue(name)}"} 1`);
  const [drilled = ""] = (await sandbox.stored()).slice(-1);
  await soon(() => sandbox.stored()).not.toContain(drilled);
  await sandbox.velero(`schedule pause ${name}`);
  expect(await sandbox.velero("schedule get")).toMatch(/Enabled .*@every 2s .* true/);
  await soon(async () => [(await sandbox.names("backups")).length, (await sandbox.stored()).length]).toEqual([1, 1]);
  await sandbox.shows(`velero_backup_last_status{schedule="${labelValue(name)}"} 1`);
  return { sandbox, shop };
}

describe("on our CRDs", () => {
  beforeAll(() => installCrds(kube, customResourceDefinitions()));

  test("the stock velero command backs up, inspects, restores and deletes", servesTheStockCommand);
  test("the stock velero command makes a schedule, and a backup from it", servesTheStockSchedule);

  test("a Restore can ask for a rollback, and then names the backup that undoes it", async () => {
    const sandbox = new ServerSandbox(kube);
    const namespace = await kube.namespace("shop");
    await sandbox.serve();
    await sandbox.velero(`backup create before --wait --include-namespaces ${namespace}`);
    await sandbox.shows(`lifeboat_namespace_uncovered_seconds{app_namespace="${namespace}"} 0`);
    await kube.create(namespace, configMap("added"));
    const annotations = { [serverMarks.extraOptions]: "rollback: true" };
    await sandbox.create("Restore", "back", { backupName: "before" }, { annotations });
    await sandbox.reaches("restores", "back", "Completed");
    expect(await kube.get("cm", namespace, "added")).toBeUndefined();
    const { metadata } = await sandbox.get("restores", "back");
    await sandbox.reaches("backups", metadata.annotations["pulumi-lifeboat/undo-backup"], "Completed");
  });

  test("a schedule with a 64-character name makes backups, drills one and keeps the last", async () => {
    const { sandbox } = await runSchedule("n".repeat(64));
    expect(await sandbox.stored()).toEqual([expect.stringMatching(/^n{64}-\d{14}$/)]);
  });

  test("what cannot be done is refused with the reason, and harms nothing", async () => {
    const sandbox = new ServerSandbox(kube);
    await sandbox.serve({ backupSyncPeriod: "1h" });
    const shop = await kube.namespace("shop", [configMap("menu")]);
    const reasonOf = async (resource: string, name: string): Promise<string> =>
      String((await sandbox.reaches(resource, name, "FailedValidation")).validationErrors);
    await sandbox.create("Backup", "nowhere", { storageLocation: "missing" });
    await sandbox.create("Backup", "plugin", {}, { annotations: { "pulumi-lifeboat/spec": "plugins: [./x.js]" } });
    await sandbox.create("Restore", "absent", { backupName: "never" });
    await sandbox.create("Schedule", "odd", { schedule: "CRON_TZ=Mars/Olympus 0 3 * * *", template: {} });
    expect(await reasonOf("backups", "nowhere")).toContain("no storage location named missing");
    expect(await reasonOf("backups", "plugin")).toContain("plugins: is not an option");
    expect(await reasonOf("restores", "absent")).toContain("no backup named never");
    expect(await reasonOf("schedules", "odd")).toContain('"Mars/Olympus" is not a time zone');

    await backUp(shop, { store: sandbox.store, name: "taken" });
    await sandbox.create("Backup", "taken", { includedNamespaces: [shop] });
    expect((await sandbox.reaches("backups", "taken", "Failed")).failureReason).toContain("already exists");
    await sandbox.velero("backup delete taken --confirm");
    await soon(() => sandbox.names("deletebackuprequests")).toEqual([]);
    expect(await sandbox.stored()).toEqual(["taken"]);

    await kube.patch("bsl", sandbox.namespace, "default", { spec: { accessMode: "ReadOnly" } });
    await sandbox.reaches("backups", "taken", "Completed");
    await sandbox.velero("backup delete taken --confirm");
    await soon(() => sandbox.velero("backup describe taken")).toContain("is read-only");
    expect(await sandbox.stored()).toEqual(["taken"]);
  });

  test("it follows the store, expires its own backups, and leaves a dead cluster's alone", async () => {
    const sandbox = new ServerSandbox(kube);
    const shop = await kube.namespace("shop", [configMap("menu")]);
    await useStore({ url: sandbox.store }, {}, async (store) => {
      for (const [name, day] of [
        ["dead-1", "01"],
        ["dead-2", "02"],
      ]) {
        const metadata = { name, annotations: { "pulumi-lifeboat/cluster": "lost" } };
        const status = {
          phase: "Completed",
          startTimestamp: `2020-01-${day}T00:00:00Z`,
          expiration: "2020-02-01T00:00:00Z",
        };
        await store.create(
          `backups/${name}/velero-backup.json`,
          Buffer.from(JSON.stringify({ metadata, spec: {}, status })),
        );
      }
    });
    for (const name of ["own-1", "own-2"]) await backUp(shop, { store: sandbox.store, name, ttl: "1s" });
    await sandbox.serve({ garbageCollectionFrequency: "1s" });
    await soon(() => sandbox.stored()).toEqual(["own-2", "dead-2", "dead-1"]);
    await soon(() => sandbox.names("backups")).toEqual(["dead-1", "dead-2", "own-2"]);
    await deleteBackup({ store: sandbox.store, name: "own-2" });
    await soon(() => sandbox.names("backups")).toEqual(["dead-1", "dead-2"]);

    expect((await lifeboat(["prune", "--dry-run", "--store", sandbox.store])).stdout).toMatch(
      /keep +dead-2 .*\ndelete +dead-1/,
    );
    expect(await sandbox.stored()).toEqual(["dead-2", "dead-1"]);
    expect(JSON.parse((await lifeboat(["prune", "-o", "json", "--store", sandbox.store])).stdout)).toMatchObject({
      phase: "Completed",
      deleted: ["dead-1"],
    });
  });

  test("it encrypts with a location's own credentials, and counts unprotected volumes", async () => {
    const sandbox = new ServerSandbox(kube);
    const identity = await generateIdentity();
    await sandbox.serve({
      encryption: { recipients: [await identityToRecipient(identity)], identities: [identity] },
      storeValidationFrequency: "1s",
    });
    const shop = await kube.namespace("shop", (name: string) => [secret("key"), ...boundClaim(name, "data")]);
    await eventually(async () => valueAt<string>(await kube.get("pvc", shop, "data"), "status.phase") === "Bound");
    const keys = (secretKey?: string): Fields => ({
      cloud: `[default]\naws_access_key_id=${process.env.AWS_ACCESS_KEY_ID}\naws_secret_access_key=${secretKey}\n`,
    });
    await kube.create(sandbox.namespace, secret("keys", keys("wrong") as never));
    await sandbox.velero("backup-location set default --credential keys=cloud");
    await sandbox.reaches("bsl", "default", "Unavailable");
    await sandbox.shows('velero_backup_location_status_gauge{backup_location_name="default"} 0');
    await kube.patch("secrets", sandbox.namespace, "keys", { stringData: keys(process.env.AWS_SECRET_ACCESS_KEY) });
    await sandbox.reaches("bsl", "default", "Available");

    expect(await sandbox.velero(`backup create sealed --include-namespaces ${shop} --wait`)).toContain(
      "status: PartiallyFailed",
    );
    await sandbox.shows('lifeboat_unprotected_volumes{schedule=""} 1');
    expect(await describeBackup({ store: sandbox.store, name: "sealed" })).toMatchObject({ encrypted: true });
    const file = join(scratchFolder(), "sealed.age");
    await sandbox.velero("backup download sealed -o", file);
    expect(readFileSync(file, "latin1")).toMatch(/^age-encryption.org\/v1/);
    await sandbox.velero(
      `restore create back --from-backup sealed --include-resources secrets --namespace-mappings ${shop}:${shop}-copy --wait`,
    );
    expect(await kube.names("secrets", `${shop}-copy`)).toEqual(["key"]);
  });

  test("a running backup can be cancelled, and the one behind it then runs", async () => {
    const sandbox = new ServerSandbox(kube);
    await sandbox.serve();
    const slow = await sandbox.addSlowLocation();
    const includedNamespaces = [await kube.namespace("shop")];
    await sandbox.create("Backup", "stuck", { includedNamespaces, storageLocation: "slow" });
    await soon(slow.isStuck).toBe(true);
    await sandbox.create("Backup", "behind", { includedNamespaces });
    expect(await sandbox.reaches("backups", "behind", "Queued")).toMatchObject({ queuePosition: 1 });
    await sandbox.velero("backup delete stuck --confirm");
    await soon(() => sandbox.velero("backup describe stuck")).toContain("has not ended");
    await kube.patch("backups.velero.io", sandbox.namespace, "stuck", {
      metadata: { annotations: { "pulumi-lifeboat/cancel": "true" } },
    });
    expect(await sandbox.reaches("backups", "stuck", "Failed")).toMatchObject({ failureReason: "it was cancelled" });
    await sandbox.reaches("backups", "behind", "Completed");
  });

  test("a running restore can be cancelled, and the one behind it then runs", async () => {
    const sandbox = new ServerSandbox(kube);
    await sandbox.serve();
    const slow = await sandbox.addSlowLocation("down");
    const shop = await kube.namespace("shop", [configMap("menu")]);
    await sandbox.velero(`backup create stuck --include-namespaces ${shop} --storage-location slow --wait`);
    await sandbox.velero(`backup create whole --include-namespaces ${shop} --wait`);
    await sandbox.create("Restore", "first", { backupName: "stuck", namespaceMapping: { [shop]: `${shop}-1` } });
    await soon(slow.isStuck).toBe(true);
    await sandbox.create("Restore", "second", { backupName: "whole", namespaceMapping: { [shop]: `${shop}-2` } });
    await kube.patch("restores.velero.io", sandbox.namespace, "first", {
      metadata: { annotations: { "pulumi-lifeboat/cancel": "true" } },
    });
    expect(await sandbox.reaches("restores", "first", "Failed")).toMatchObject({ failureReason: "it was cancelled" });
    await sandbox.reaches("restores", "second", "Completed");
    expect(await kube.get("ns", undefined, `${shop}-1`)).toBeUndefined();
    // Its hold on the backup has ended too.
    await sandbox.velero("backup delete stuck --confirm");
    await soon(() => sandbox.names("backups")).toEqual(["whole"]);
  });

  test("a server that loses the Lease stops its run, and works again once it has it back", async () => {
    const sandbox = new ServerSandbox(kube);
    await sandbox.serve();
    const slow = await sandbox.addSlowLocation();
    const includedNamespaces = [await kube.namespace("shop")];
    await sandbox.create("Backup", "stuck", { includedNamespaces, storageLocation: "slow" });
    await soon(slow.isStuck).toBe(true);
    const setLease = (spec: Fields): Promise<unknown> =>
      kube.patch("leases", sandbox.namespace, "lifeboat-server", { spec });
    await setLease({ holderIdentity: "another", leaseDurationSeconds: 3600 });
    expect((await sandbox.reaches("backups", "stuck", "Failed")).failureReason).toBe("the server stopped");
    await sandbox.shows("lifeboat_leader 0");
    await sandbox.create("Backup", "later", { includedNamespaces });
    await sandbox.shows("lifeboat_leader 0");
    expect(await sandbox.get("backups", "later")).not.toHaveProperty("status.phase");

    await setLease({ leaseDurationSeconds: 1 });
    await sandbox.reaches("backups", "later", "Completed");
    expect(await kube.get("leases", sandbox.namespace, "lifeboat-server")).toMatchObject({
      spec: { leaseDurationSeconds: 15, leaseTransitions: 1 },
    });
  });

  test("what a killed run left is undone although the first try fails, and maintenance clears the store", async () => {
    const sandbox = new ServerSandbox(kube);
    const { namespace } = sandbox;
    const state = encodeLedger({
      process: { pid: 1 },
      abandoned: true,
      pending: [{ type: "job", namespace, name: "mover" }],
    });
    await kube.create(undefined, { apiVersion: "v1", kind: "Namespace", metadata: { name: namespace } });
    await kube.create(namespace, [
      secret("mover"),
      {
        apiVersion: "v1",
        kind: "Secret",
        metadata: { name: "run", labels: { [ledgerLabel]: "true" } },
        data: { state },
      },
    ]);
    let looks = 0;
    const proxy = await proxyCluster(({ query }: { query: URLSearchParams }) =>
      query.get("labelSelector") === ledgerLabel && ++looks === 1 ? kubeRefusal(400, "not now") : undefined,
    );
    onTestFinished(proxy.stop);
    await sandbox.serve({ kubeconfig: proxy.kubeconfig, maintenanceFrequency: "1s" });
    await soon(() => kube.names("secrets", namespace)).toEqual([]);

    await useStore({ url: sandbox.store }, {}, async (store) => {
      await store.create(backupKeys("unfinished").manifest, Buffer.from("left"));
      await soon(() => store.keys("backups/")).toEqual([]);
    });
  });

  test("when the leader is killed, the server that stood by settles its work", async () => {
    const sandbox = new ServerSandbox(kube);
    const leader = spawn(
      "lifeboat",
      ["server", "-n", sandbox.namespace, "--store", sandbox.store, "--metrics-address="],
      {
        stdio: "ignore",
      },
    );
    onTestFinished(() => void leader.kill("SIGKILL"));
    await sandbox.reaches("bsl", "default", "Available");
    const slow = await sandbox.addSlowLocation();
    const includedNamespaces = [await kube.namespace("shop")];
    await sandbox.create("Backup", "whole", { includedNamespaces });
    await sandbox.reaches("backups", "whole", "Completed");
    await sandbox.create("Backup", "stuck", { includedNamespaces, storageLocation: "slow" });
    await soon(slow.isStuck).toBe(true);
    await sandbox.serve();
    await sandbox.shows("lifeboat_leader 0");
    await sandbox.reaches("backups", "stuck", "InProgress");

    leader.kill("SIGKILL");
    await once(leader, "exit");
    // As if it had died between writing the record and updating the object.
    await kube.patch("backups.velero.io", sandbox.namespace, "whole", { status: { phase: "InProgress" } });
    expect((await sandbox.reaches("backups", "stuck", "Failed")).failureReason).toContain("the server stopped");
    await sandbox.reaches("backups", "whole", "Completed");
    await sandbox.shows("lifeboat_leader 1");
  });
});

describe("on Velero's CRDs", () => {
  beforeAll(async () => installCrds(kube, await veleroCrds()));

  test("the stock velero command backs up, inspects, restores and deletes", servesTheStockCommand);
  test("the stock velero command makes a schedule, and a backup from it", servesTheStockSchedule);

  test("retention and drills survive in annotations, and a restore takes the schedule's newest backup", async () => {
    const { sandbox, shop } = await runSchedule("often");
    await sandbox.velero(
      `restore create latest --from-schedule often --namespace-mappings ${shop}:${shop}-copy --wait`,
    );
    expect(await sandbox.get("restores", "latest")).toMatchObject({
      spec: { backupName: (await sandbox.stored())[0] },
      status: { phase: "Completed" },
    });
  });
});
