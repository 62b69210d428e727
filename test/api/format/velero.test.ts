// Both directions against the stock Velero server and CLI, and Ark's older layout.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeBackup, listBackups, restore, verifyBackup } from "../../../engine/index.js";
import { startCluster } from "../../../lab/cluster.js";
import { startVelero } from "../../../lab/velero.js";
import { inWorkspace } from "../../../lab/workspace.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { boundClaim, configMap, secret, service, widget, widgetCrd, workload } from "../../support/objects.js";
import { backUp, lifeboat, newS3Store, run, scratchFolder } from "../../support/runs.js";
import { tarGz } from "../../support/tarball.js";

const group = `${uniqueName("velero")}.example.com`;
const store = newS3Store();
const application = [
  widgetCrd(group),
  widget(group, "one", { big: 9007199254740993n }),
  configMap("settings"),
  secret("password"),
  service("web"),
  workload("Deployment", "web"),
];
let home, away, lab, ours, source;

const velero = (...args) => run("velero", args, { env: { KUBECONFIG: lab.kubeconfig } });

beforeAll(async () => {
  home = await connect();
  source = await home.namespace("shop", (namespace) => [...application, ...boundClaim(namespace, "data")]);
  await eventually(async () => (await home.get("pvc", source, "data")).status.phase === "Bound");
  // Before Velero starts, since it looks for new backups only once a minute.
  ours = await backUp([source, "nowhere-*"], {
    store,
    snapshotVolumes: false,
    ttl: "2d",
    labels: { team: "checkout" },
  });
  lab = await inWorkspace(async (workspace) => {
    const cluster = await startCluster(workspace);
    await startVelero(workspace, cluster.kubeconfig, store);
    return cluster;
  });
  away = await connect(lab.kubeconfig);
});
afterAll(async () => {
  for (const kube of [home, away]) kube?.close();
  await lab?.stop();
});

async function expectApplication(kube, namespace) {
  expect((await kube.get(`widgets.${group}`, namespace, "one")).spec).toEqual({ big: 9007199254740993n });
  expect((await kube.get("cm", namespace, "settings")).data).toEqual({ key: "value" });
  expect((await kube.get("secret", namespace, "password")).data).toEqual({ password: btoa("hunter2") });
  expect((await kube.get("svc", namespace, "web")).spec.selector).toEqual({ app: "web" });
  expect((await kube.get("deploy", namespace, "web")).spec.replicas).toBe(1);
}

test("Velero syncs, describes and restores our backup", async () => {
  const synced = await eventually(
    () => away.get("backups.velero.io", "velero", ours.name),
    "Velero syncs the backup",
    150,
  );
  expect(synced).toMatchObject({
    metadata: { labels: { team: "checkout" } },
    spec: { ttl: "48h0m0s" },
    status: { phase: "Completed", formatVersion: "1.1.0" },
  });

  const { stdout } = await velero("backup", "describe", ours.name, "--details");
  expect(stdout).toMatch(new RegExp(`no namespace matches nowhere[^]*apps/v1/Deployment:\\s+- ${source}/web`));
  expect(stdout).not.toMatch(/<error/);
  expect((await velero("backup", "logs", ours.name)).stdout).toContain(`saved secrets ${source}/password`);

  await velero("restore", "create", "from-lifeboat", "--from-backup", ours.name, "--wait");
  expect((await away.get("restores.velero.io", "velero", "from-lifeboat")).status.phase).toBe("Completed");
  await expectApplication(away, source);
  expect((await away.get("pvc", source, "data")).spec.volumeName).toBe(`${source}-data`);
});

test("we list, describe, verify and restore Velero's backup", async () => {
  expect((await velero("backup", "create", "from-velero", "--include-namespaces", source, "--wait")).stdout).toContain(
    "Completed",
  );
  await eventually(async () =>
    (await listBackups({ store })).some(({ name, phase }) => name === "from-velero" && phase === "Completed"),
  );
  expect(await describeBackup({ store, name: "from-velero" })).toMatchObject({
    writer: "velero",
    resources: { "v1/Secret": [`${source}/password`] },
  });
  expect(await verifyBackup({ store, name: "from-velero" })).toMatchObject({
    phase: "Completed",
    warnings: [{ code: "no-checksums" }],
  });

  const copy = uniqueName("copy");
  expect(await restore({ store, backupName: "from-velero", namespaceMapping: { [source]: copy } })).toMatchObject({
    phase: "Completed",
    errors: [],
  });
  await expectApplication(home, copy);
});

test("a filter policy takes the same objects here as in Velero, in a backup and in a restore", async () => {
  const labelled = (name, keep) => configMap(name, {}, { labels: { keep } });
  const content = [
    labelled("kept", "yes"),
    labelled("spare", "no"),
    ...["db-new", "db-old", "token"].map((name) => secret(name)),
  ];
  const namespaces = [];
  for (const stem of ["team-a", "team-b", "other"]) namespaces.push(await away.namespace(stem, content));
  const resourcePolicy = `version: v1
namespacedFilterPolicies:
- namespaces: ["team-*"]
  resourceFilters:
  - {kinds: [Secret], names: ["db-*"], excludedNames: [db-old]}
  - {kinds: [ConfigMap]}
- namespaces: [${namespaces[1]}]
  resourceFilters:
  - {kinds: ["*"], labelSelector: {matchLabels: {keep: "no"}}}
`;
  await away.create("velero", configMap("policy", { "policy.yaml": resourcePolicy }));
  const inside = (names) => names.filter((name) => name.includes("/")).sort();
  const saved = async (options) => inside(Object.values((await describeBackup(options)).resources).flat());
  const [a, b, other] = namespaces;
  const expected = [
    `${other}/kept`,
    ...["db-new", "kept", "kube-root-ca.crt", "spare"].map((name) => `${a}/${name}`),
    `${b}/spare`,
  ];
  const filters = ["--selector", "keep=yes", "--resource-policies-configmap", "policy", "--wait"];

  await velero("backup", "create", "narrow", "--include-namespaces", namespaces.join(), ...filters);
  const options = { kubeconfig: lab.kubeconfig, labelSelector: "keep=yes", resourcePolicy };
  const narrow = await backUp(namespaces, options);
  expect([await saved({ store, name: "narrow" }), await saved({ store: narrow.store, name: narrow.name })]).toEqual([
    expected,
    expected,
  ]);

  await velero("backup", "create", "whole", "--include-namespaces", namespaces.join(), "--wait");
  const mapping = (suffix) => namespaces.map((name) => [name, `${name}-${suffix}`]);
  const mappings = mapping("theirs")
    .map((pair) => pair.join(":"))
    .join();
  await velero("restore", "create", "--from-backup", "whole", "--namespace-mappings", mappings, ...filters);
  await restore({ ...options, store, backupName: "whole", namespaceMapping: Object.fromEntries(mapping("ours")) });
  const isMadeAnyway = (name) => name.endsWith("kube-root-ca.crt");
  for (const suffix of ["theirs", "ours"]) {
    const restored = [];
    for (const [from, to] of mapping(suffix))
      for (const resource of ["cm", "secrets"])
        restored.push(...(await away.names(resource, to)).map((name) => `${from}/${name}`));
    expect(restored.filter((name) => !isMadeAnyway(name)).sort(), suffix).toEqual(
      expected.filter((name) => !isMadeAnyway(name)),
    );
  }
});

test("our own files leave Velero's storage location available", async () => {
  const validated = async () => (await away.get("backupstoragelocations", "velero", "default")).status;
  await away.patch("backupstoragelocations", "velero", "default", {
    status: { lastValidationTime: null, phase: null },
  });
  expect(await eventually(async () => (await validated()).phase)).toBe("Available");
});

test("we restore Ark's layout, where the folder and not the record gives the name", async () => {
  const arkStore = scratchFolder();
  const namespace = uniqueName("ark");
  mkdirSync(join(arkStore, "renamed"));
  const record = {
    apiVersion: "ark.heptio.com/v1",
    kind: "Backup",
    metadata: { name: "original" },
    spec: { ttl: "24h0m0s" },
    status: { version: 1, phase: "Completed", volumeBackups: null },
  };
  writeFileSync(join(arkStore, "renamed/ark-backup.json"), JSON.stringify(record));
  const saved = configMap("old", { from: "ark" }, { namespace, uid: "1", selfLink: "/api/v1/x", resourceVersion: "7" });
  writeFileSync(
    join(arkStore, "renamed/renamed.tar.gz"),
    await tarGz([[`resources/configmaps/namespaces/${namespace}/old.json`, saved]]),
  );

  const { code, stdout } = await lifeboat([
    "restore",
    "create",
    "--from-backup",
    "renamed",
    "--store",
    arkStore,
    "-o",
    "json",
  ]);
  expect([code, JSON.parse(stdout).phase]).toEqual([0, "Completed"]);
  expect(await home.get("cm", namespace, "old")).toMatchObject({
    data: { from: "ark" },
    metadata: { labels: { "velero.io/backup-name": "renamed" } },
  });
  expect(await listBackups({ store: arkStore })).toMatchObject([{ name: "renamed", writer: "ark" }]);
});
