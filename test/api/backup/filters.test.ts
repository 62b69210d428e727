import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { boundClaim, configMap, crdVersion, pod, secret, widget, widgetCrd, workload } from "../../support/objects.js";
import { backUp, codesOf, scratchFile } from "../../support/runs.js";
import { tarballOf } from "../../support/tarball.js";

const stem = uniqueName("f");
const group = `${stem}.example.com`;
const rbac = "rbac.authorization.k8s.io";
let kube, a, b, hidden;

beforeAll(async () => {
  kube = await connect();
  await kube.create(undefined, [
    widgetCrd(group, { versions: [crdVersion("v1"), crdVersion("v1beta1", { storage: false })] }),
    { apiVersion: "scheduling.k8s.io/v1", kind: "PriorityClass", metadata: { name: stem }, value: 5 },
    { apiVersion: `${rbac}/v1`, kind: "ClusterRole", metadata: { name: stem } },
    { apiVersion: `${rbac}/v1`, kind: "ClusterRole", metadata: { name: `${stem}-unused` } },
  ]);
  a = await kube.namespace(`${stem}-a`, (namespace) => [
    configMap("web", {}, { labels: { app: "web" } }),
    configMap("db", {}, { labels: { app: "db" } }),
    configMap("unwanted", {}, { labels: { "velero.io/exclude-from-backup": "true" } }),
    configMap("going", {}, { finalizers: ["example.com/hold"] }),
    secret("token"),
    widget(group, "one"),
    workload("Deployment", "idle", { replicas: 0 }),
    {
      apiVersion: `${rbac}/v1`,
      kind: "ClusterRoleBinding",
      metadata: { name: stem },
      roleRef: { apiGroup: rbac, kind: "ClusterRole", name: stem },
      subjects: [{ kind: "ServiceAccount", name: "default", namespace }],
    },
  ]);
  b = await kube.namespace(`${stem}-b`, (namespace) => [
    ...boundClaim(namespace, "data"),
    configMap("other"),
    pod(
      "user",
      { priorityClassName: stem, volumes: [{ name: "data", persistentVolumeClaim: { claimName: "data" } }] },
      { labels: { app: "user" } },
    ),
  ]);
  hidden = await kube.namespace(`${stem}-hidden`, [configMap("private")], { "velero.io/exclude-from-backup": "true" });
  await kube.delete("cm", a, "going", false);
  await eventually(async () => (await kube.get("pvc", b, "data")).status.phase === "Bound");
});
afterAll(() => kube.close());

const saved = async (namespaces, options) =>
  (await backUp(namespaces, { snapshotVolumes: false, ...options })).contents();

describe.concurrent("what a backup holds", () => {
  test("a namespace's objects and what they need, but no other cluster-scoped object", async () => {
    const backup = await backUp(a);
    const contents = await backup.contents();
    expect(backup).toMatchObject({ phase: "Completed", errors: [], warnings: [] });
    expect(contents.filter((item) => !item.includes("/")).sort()).toEqual([
      `ClusterRole ${stem}`,
      `ClusterRoleBinding ${stem}`,
      `CustomResourceDefinition widgets.${group}`,
      `Namespace ${a}`,
    ]);
    expect(contents).toEqual(
      expect.arrayContaining([`ConfigMap ${a}/web`, `Secret ${a}/token`, `Widget ${a}/one`, `Deployment ${a}/idle`]),
    );
    expect(contents.filter((item) => item.includes(b))).toEqual([]);
  });

  test("not what is labelled out or being deleted, and it says so", async () => {
    const { leftOut } = await (await backUp(a)).describe();
    expect(leftOut.map(({ object, reason }) => `${object.name}: ${reason}`).sort()).toEqual([
      "going: it is being deleted",
      "unwanted: it is labelled velero.io/exclude-from-backup",
    ]);
  });

  test("with no filter, the whole cluster", async () => {
    const contents = await saved([]);
    expect(contents).toEqual(
      expect.arrayContaining([`ClusterRole ${stem}-unused`, "Namespace kube-system", `ConfigMap ${b}/other`]),
    );
    expect(contents.filter((item) => item.includes(hidden))).toEqual([]);
  });

  test("with only excluded namespaces, everything else", async () => {
    const contents = await saved([], { excludedNamespaces: [`${stem}-a*`] });
    expect(contents).toEqual(expect.arrayContaining([`ClusterRole ${stem}-unused`, `ConfigMap ${b}/other`]));
    expect(contents.filter((item) => item.includes(a))).toEqual([]);
  });

  test("namespaces by glob, where excludes win", async () => {
    const contents = await saved(`${stem}-[ab]-*`, { excludedNamespaces: [`${stem}-?-${b.slice(-6)}`] });
    expect(contents.filter((item) => item.startsWith("Namespace "))).toEqual([`Namespace ${a}`]);
  });

  test("resources by short name, and no CRD that the list leaves out", async () => {
    const contents = await saved(a, { includedResources: ["deploy", `widgets.${group}`] });
    expect(contents.sort()).toEqual([`Deployment ${a}/idle`, `Namespace ${a}`, `Widget ${a}/one`]);
  });

  test("all cluster-scoped objects, or none, on request", async () => {
    expect(await saved(a, { includeClusterResources: true })).toContain(`ClusterRole ${stem}-unused`);
    expect((await saved(a, { includeClusterResources: false })).filter((item) => !item.includes("/"))).toEqual([
      `Namespace ${a}`,
    ]);
  });

  test("by scoped filters", async () => {
    const contents = await saved(a, {
      includedClusterScopedResources: ["priorityclasses"],
      excludedClusterScopedResources: ["clusterroles"],
      excludedNamespaceScopedResources: ["secrets"],
    });
    expect(contents).toEqual(
      expect.arrayContaining([`PriorityClass ${stem}`, `ClusterRoleBinding ${stem}`, `ConfigMap ${a}/web`]),
    );
    expect(contents.filter((item) => /^(Secret|ClusterRole) /.test(item))).toEqual([]);
  });

  test("by one selector or several, with related items whatever their labels", async () => {
    expect((await saved([a, b], { labelSelector: "app=user" })).sort()).toEqual([
      `Namespace ${b}`,
      `PersistentVolume ${b}-data`,
      `PersistentVolumeClaim ${b}/data`,
      `Pod ${b}/user`,
      `PriorityClass ${stem}`,
    ]);
    expect((await saved([a, b], { orLabelSelectors: ["app=web", { matchLabels: { app: "db" } }] })).sort()).toEqual([
      `ConfigMap ${a}/db`,
      `ConfigMap ${a}/web`,
      `Namespace ${a}`,
    ]);
  });

  test("ordered resources first, in one block", async () => {
    const backup = await backUp(a, { orderedResources: { configmaps: `${a}/web,${a}/db` } });
    const paths = [...(await tarballOf(backup)).keys()].filter((path) => !path.includes("preferredversion"));
    expect(paths.slice(1, 3)).toEqual([
      `resources/configmaps/namespaces/${a}/web.json`,
      `resources/configmaps/namespaces/${a}/db.json`,
    ]);
    expect((await backup.describe()).blocks.map((block) => block.map(({ name }) => name))).toEqual([["web", "db"]]);
  });

  test("every served version on request", async () => {
    const widgetPaths = async (options) =>
      [...(await tarballOf(await backUp(a, options))).keys()]
        .filter((path) => path.startsWith(`resources/widgets.${group}/`))
        .map((path) => path.split("/")[2]);
    expect(await widgetPaths()).toEqual(["namespaces", "v1-preferredversion"]);
    expect(await widgetPaths({ allApiVersions: true })).toEqual(["namespaces", "v1-preferredversion", "v1beta1"]);
  });

  test("nothing, if nothing matches, and it says so", async () => {
    const backup = await backUp("nowhere-*");
    expect(backup).toMatchObject({ phase: "Completed", itemCount: 0 });
    expect(codesOf(backup.warnings)).toEqual(["namespace-unmatched", "backup-empty"]);
  });

  test("a mistyped namespace or resource is an error", async () => {
    const backup = await backUp([a, "defualt"], { includedResources: ["confgmaps"] });
    expect(backup.phase).toBe("PartiallyFailed");
    expect(backup.errors.map(({ remedy }) => remedy)).toEqual(["Did you mean default?", "Did you mean configmaps?"]);
  });
});

describe.concurrent("a bound claim that nothing can save", () => {
  test("makes the backup PartiallyFailed, naming the claim and the fix", async () => {
    const backup = await backUp(b);
    expect(backup).toMatchObject({
      phase: "PartiallyFailed",
      volumes: [{ namespace: b, claim: "data", verdict: "unprotected", moved: false }],
    });
    expect(backup.errors).toMatchObject([
      { object: { name: "data" }, remedy: expect.stringContaining("snapshotVolumes: false") },
    ]);
  });

  test("unless the user asked to skip it", async () => {
    expect(await backUp(b, { snapshotVolumes: false })).toMatchObject({
      phase: "Completed",
      volumes: [{ verdict: "skipped", reason: "by snapshotVolumes: false" }],
    });
  });
});

describe.concurrent("plugins", () => {
  test("change the items that they select, and add others", async () => {
    const plugin = scratchFile(
      "plugin.mjs",
      `export const backupActions = [{
      name: "stamp",
      appliesTo: { includedResources: ["cm"], includedNamespaces: ["${stem}-a*"], labelSelector: "app=web" },
      execute: (item) => ({ item: { ...item, data: { stamped: "yes" } }, additionalItems: [{ resource: "secret", namespace: item.metadata.namespace, name: "token" }] }),
    }];`,
    );
    const files = await tarballOf(await backUp(a, { labelSelector: "app", plugins: [plugin] }));
    const dataOf = (name) => JSON.parse(files.get(`resources/configmaps/namespaces/${a}/${name}.json`)).data;
    expect([dataOf("web"), dataOf("db")]).toEqual([{ stamped: "yes" }, undefined]);
    expect(files.has(`resources/secrets/namespaces/${a}/token.json`)).toBe(true);
  });

  test("that throw keep their item out, and fail the backup in part", async () => {
    const redact = {
      name: "redact",
      appliesTo: { includedResources: ["secrets"] },
      execute: () => Promise.reject(new Error("no key")),
    };
    const backup = await backUp(a, { plugins: [{ backupActions: [redact] }] });
    expect(backup).toMatchObject({
      phase: "PartiallyFailed",
      errors: [{ code: "action-failed", object: { name: "token" } }],
    });
    expect(await backup.contents()).not.toContain(`Secret ${a}/token`);
  });

  test("shape restores too, also from CommonJS", async () => {
    const plugin = scratchFile(
      "plugin.cjs",
      `module.exports = { restoreActions: [{
      name: "only-web",
      appliesTo: { includedResources: ["configmaps"] },
      execute(item, { ref }) {
        if (ref.name === "db") return { skip: "not wanted" };
        item.data = { restored: "yes" };
        return { additionalItems: [{ resource: "secrets", namespace: ref.namespace, name: "token" }] };
      },
    }] };`,
    );
    const copy = uniqueName("copy");
    const result = await (
      await backUp(a)
    ).restore({ namespaceMapping: { [a]: copy }, labelSelector: "app in (web,db)", plugins: [plugin] });
    expect(result.items.map(({ name, outcome }) => `${name} ${outcome}`)).toEqual([
      `${copy} created`,
      "token created",
      "db skipped",
      "web created",
    ]);
    expect((await kube.get("cm", copy, "web")).data).toEqual({ restored: "yes" });
  });
});
