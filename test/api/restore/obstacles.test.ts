// What stands in a restore's way: objects that exist, that are going, or that depend on something not ready.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { restore } from "../../../engine/index.js";
import { foreignBackup } from "../../support/foreign-backup.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import {
  claim,
  configMap,
  crdVersion,
  ownedBy,
  pod,
  podTemplate,
  secret,
  widget,
  widgetCrd,
  workload,
} from "../../support/objects.js";
import { kubeRefusal, proxyCluster } from "../../support/proxy.js";
import { backUp, codesOf, itemOf } from "../../support/runs.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const job = (name, spec = {}) => ({
  apiVersion: "batch/v1",
  kind: "Job",
  metadata: { name },
  spec: { template: podTemplate(name, { restartPolicy: "Never" }), ...spec },
});

describe.concurrent("a restore", () => {
  test.for(["Update", "Apply"])("says which fields an older cluster dropped (%s)", async (operation) => {
    const namespace = await kube.namespace("older");
    const metadata = { name: "newer", namespace, managedFields: [{ manager: "author", operation }] };
    const object = { ...configMap("newer", { key: "kept" }), metadata, novelty: "confidential", another: 1 };
    const result = await restore(
      await foreignBackup([[`resources/configmaps/namespaces/${namespace}/newer.json`, object]]),
    );
    expect(result).toMatchObject({
      phase: "Completed",
      warnings: [
        { code: "fields-dropped", object: { name: "newer" }, message: expect.stringMatching(/another.*novelty/) },
      ],
    });
    expect(JSON.stringify(result)).not.toContain("confidential");
    expect((await kube.get("cm", namespace, "newer")).data).toEqual({ key: "kept" });
  });

  test("runs nothing again that had ended, and says what became of each Job", async () => {
    const source = await kube.namespace("jobs", [job("finished"), job("failed", { backoffLimit: 0 }), job("running")]);
    for (const [name, phase, condition] of [
      ["finished", "Succeeded", "Complete"],
      ["failed", "Failed", "Failed"],
    ]) {
      const podName = await eventually(async () => (await kube.names("pods", source, `app=${name}`))[0]);
      await kube.patch("pods", source, podName, { status: { phase } }, "status");
      await eventually(async () =>
        (await kube.get("jobs", source, name)).status.conditions?.some(({ type }) => type === condition),
      );
    }
    const copy = uniqueName("copy");
    const result = await (await backUp(source)).restore({ namespaceMapping: { [source]: copy } });
    expect(
      result.items
        .filter(({ resource }) => resource === "jobs.batch")
        .map(({ name, outcome, reason }) => `${name} ${outcome}: ${reason}`),
    ).toEqual([
      "failed skipped: it had failed",
      "finished skipped: it had finished",
      "running created: it had not ended, so it runs again from its start",
    ]);
    expect(await kube.names("jobs", copy)).toEqual(["running"]);
    expect(
      await eventually(async () =>
        (await kube.get("jobs", copy, "running")).status.active ? kube.names("pods", copy) : undefined,
      ),
    ).toHaveLength(1);
  });

  test("fails in part for an update that cannot be applied, which recreate then makes, keeping dependents", async () => {
    const namespace = await kube.namespace("immutable", [
      { ...configMap("frozen", { key: "saved" }), immutable: true },
    ]);
    const backup = await backUp(namespace);
    await kube.delete("cm", namespace, "frozen");
    const [changed] = await kube.create(namespace, { ...configMap("frozen", { key: "changed" }), immutable: true });
    await kube.create(namespace, secret("dependent", {}, ownedBy(changed)));

    const updated = await backup.restore({ existingResourcePolicy: "update" });
    expect(updated).toMatchObject({
      phase: "PartiallyFailed",
      errors: [{ object: { name: "frozen" }, remedy: expect.stringContaining("recreate") }],
    });
    expect(await backup.restore({ existingResourcePolicy: "recreate" })).toMatchObject({
      phase: "Completed",
      counts: { recreated: 1 },
    });
    const { data, metadata } = await kube.get("cm", namespace, "frozen");
    expect(data).toEqual({ key: "saved" });
    expect((await kube.get("secret", namespace, "dependent")).metadata.ownerReferences).toMatchObject([
      { uid: metadata.uid },
    ]);
  });

  test("recreates no claim, namespace or object with finalizers, nor one whose replacement would be refused", async () => {
    const namespace = await kube.namespace("guards", [
      claim("data"),
      configMap("held", {}, { finalizers: ["example.com/hold"] }),
      configMap("valid"),
    ]);
    const backup = await backUp(namespace);
    const targets = [
      ["pvc", namespace, "data"],
      ["cm", namespace, "held"],
      ["cm", namespace, "valid"],
      ["ns", undefined, namespace],
    ];
    const uids = () => Promise.all(targets.map(async (target) => (await kube.get(...target)).metadata.uid));
    const before = await uids();
    for (const target of targets) await kube.patch(...target, { metadata: { labels: { drifted: "yes" } } });
    const spoil = {
      conditions: { groupResource: "configmaps", resourceNameRegex: "^valid$" },
      patches: [{ operation: "add", path: "/data/bad key!", value: "x" }],
    };
    const { errors } = await backup.restore({
      existingResourcePolicy: "recreate",
      resourceModifier: { resourceModifierRules: [spoil] },
    });
    expect(codesOf(errors).sort()).toEqual([
      "invalid-object",
      "recreate-refused",
      "recreate-refused",
      "recreate-refused",
    ]);
    expect(await uids()).toEqual(before);
  });

  test("waits once for a namespace that a finalizer holds, names it, and restores the others", async () => {
    const stuck = await kube.namespace("stuck", [
      configMap("one", {}, { finalizers: ["example.com/hold"] }),
      configMap("two"),
      configMap("three"),
    ]);
    const other = await kube.namespace("other", [configMap("one")]);
    const backup = await backUp([stuck, other]);
    await kube.delete("cm", other, "one");
    await kube.delete("ns", undefined, stuck, false);
    await eventually(async () =>
      JSON.stringify((await kube.get("ns", undefined, stuck)).status).includes("example.com/hold"),
    );

    const notes = [];
    const options = { store: backup.store, backupName: backup.name, terminatingResourceTimeout: "1s" };
    const result = await restore(options, {
      onProgress: (event) => event.type === "note" && notes.push(event.message),
    });
    expect(result).toMatchObject({
      phase: "PartiallyFailed",
      errors: [{ code: "terminating", object: { name: stuck }, message: expect.stringContaining("example.com/hold") }],
    });
    expect(notes.filter((note) => note.startsWith("waiting"))).toHaveLength(1);
    expect(await kube.get("cm", other, "one")).toBeDefined();

    const release = (event) =>
      event.message?.startsWith("waiting") && void kube.patch("cm", stuck, "one", { metadata: { finalizers: null } });
    expect(await restore({ ...options, terminatingResourceTimeout: "2m" }, { onProgress: release })).toMatchObject({
      phase: "Completed",
    });
    expect(await kube.names("cm", stuck)).toEqual(expect.arrayContaining(["one", "two", "three"]));
  });

  test("restores the other namespaces while one is still being deleted, and reports them as created", async () => {
    const stuck = await kube.namespace("stuck", [configMap("held", {}, { finalizers: ["example.com/hold"] })]);
    const other = await kube.namespace("other", [configMap("lost"), configMap("changed")]);
    const backup = await backUp([stuck, other]);
    await kube.delete("cm", other, "lost");
    await kube.patch("cm", other, "changed", { data: { key: "other" } });
    await kube.delete("ns", undefined, stuck, false);

    const running = restore({ store: backup.store, backupName: backup.name });
    await eventually(() => kube.get("cm", other, "lost"));
    await kube.patch("cm", other, "lost", { metadata: { annotations: { added: "meanwhile" } } });
    await kube.patch("cm", stuck, "held", { metadata: { finalizers: null } });
    const result = await running;
    expect(result).toMatchObject({
      phase: "Completed",
      warnings: [{ code: "exists-and-differs", object: { name: "changed" } }],
    });
    const created = result.items.filter(({ resource, outcome }) => resource === "configmaps" && outcome === "created");
    expect(created.map(({ name }) => name).sort()).toEqual(["held", "lost"]);
    expect(result.timings.map(({ namespace }) => namespace)).toEqual([other, stuck]);
    await kube.patch("cm", stuck, "held", { metadata: { finalizers: null } });
  });

  test("namespacePriorities has all of one namespace written before the next, and warns of a name that is not there", async () => {
    const [last, first] = [
      await kube.namespace("a", [secret("s"), pod("p")]),
      await kube.namespace("b", [secret("s"), pod("p")]),
    ];
    const backup = await backUp([last, first]);
    const namespaceMapping = { [last]: uniqueName("last"), [first]: uniqueName("first") };
    const writes = [];
    const proxy = await proxyCluster(({ method, path }) => {
      if (method === "POST")
        writes.push(...(/namespaces\/(first|last)[^/]*\/(secrets|pods)/.exec(path)?.slice(1) ?? []));
    });
    const options = { kubeconfig: proxy.kubeconfig, namespaceMapping, namespacePriorities: [first, "misspelt"] };
    const result = await backup.restore(options).finally(proxy.stop);
    expect(writes.slice(0, 6).join(" ")).toBe("first secrets first pods last secrets");
    expect(codesOf(result.warnings)).toEqual(["priority-unused"]);
  });

  test("retries what depends on something not ready, also against a changed order", async () => {
    const account = { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "worker" } };
    const source = await kube.namespace("retry", [
      account,
      pod("needy", { serviceAccountName: "worker" }),
      configMap("flaky"),
    ]);
    const backup = await backUp(source);
    let refusals = 0;
    const proxy = await proxyCluster(({ method, body }) =>
      method === "POST" && body.includes('"flaky"') && refusals++ < 9
        ? kubeRefusal(500, 'failed calling webhook "policy.example.com"')
        : undefined,
    );
    const options = {
      kubeconfig: proxy.kubeconfig,
      namespaceMapping: { [source]: uniqueName("copy") },
      resourcePriorities: ["pods", "-", "sa"],
    };
    expect(await backup.restore(options).finally(proxy.stop)).toMatchObject({
      phase: "Completed",
      counts: { failed: 0 },
    });
    const posts = proxy.writes().map(({ path }) => path.split("/").at(-1));
    expect(posts.indexOf("pods")).toBeLessThan(posts.indexOf("serviceaccounts"));
    expect(posts.lastIndexOf("pods")).toBeGreaterThan(posts.indexOf("serviceaccounts"));
  });

  test("knows its own object when the answer to a create was lost", async () => {
    const source = await kube.namespace("lost", [configMap("one")]);
    const backup = await backUp(source);
    let lost = 0;
    const proxy = await proxyCluster(async ({ method, path, forward, response }) => {
      if (method !== "POST" || !path.endsWith("/configmaps") || lost++ > 0) return undefined;
      await forward();
      response.destroy();
      return "handled";
    });
    const result = await backup
      .restore({ kubeconfig: proxy.kubeconfig, namespaceMapping: { [source]: uniqueName("copy") } })
      .finally(proxy.stop);
    expect([lost, result.phase, itemOf(result, "configmaps", "one").outcome]).toEqual([2, "Completed", "created"]);
  });

  test("does not apply over an object that appeared after the plan", async () => {
    const source = await kube.namespace("race");
    await kube.create(source, configMap("applied", { from: "backup" }), { apply: "flux" });
    const backup = await backUp(source);
    const copy = uniqueName("copy");
    const proxy = await proxyCluster(
      async ({ method, path }) =>
        void (
          method === "PATCH" &&
          path.endsWith("/applied") &&
          (await kube.create(copy, configMap("applied", { from: "rival" }), { apply: "flux" }))
        ),
    );
    const result = await backup
      .restore({ kubeconfig: proxy.kubeconfig, namespaceMapping: { [source]: copy } })
      .finally(proxy.stop);
    expect(codesOf(result.warnings)).toEqual(["exists-and-differs"]);
    expect((await kube.get("cm", copy, "applied")).data).toEqual({ from: "rival" });
  });

  test("holds back a StatefulSet whose claim could not be created", async () => {
    const template = { metadata: { name: "data" }, spec: claim("data").spec };
    const source = await kube.namespace("held", [workload("StatefulSet", "db", { volumeClaimTemplates: [template] })]);
    await eventually(() => kube.get("pvc", source, "data-db-0"));
    const backup = await backUp(source);
    const copy = uniqueName("copy");
    const proxy = await proxyCluster(({ method, path }) =>
      method === "POST" && path.endsWith("/persistentvolumeclaims") ? kubeRefusal(422, "no") : undefined,
    );
    const result = await backup
      .restore({ kubeconfig: proxy.kubeconfig, namespaceMapping: { [source]: copy } })
      .finally(proxy.stop);
    expect(codesOf(result.errors)).toEqual(["invalid-object", "claim-missing"]);
    expect(await kube.names("sts", copy)).toEqual([]);
  });
});

// Not beside the others: while such a kind has objects, the cluster's controllers cannot list it.
test("with a conversion webhook down, the storage version is restored; the rest is retried, then reported", async () => {
  const group = `${uniqueName("convert")}.example.com`;
  const namespace = uniqueName("convert");
  const conversion = {
    strategy: "Webhook",
    webhook: { conversionReviewVersions: ["v1"], clientConfig: { service: { namespace, name: "down" } } },
  };
  const crd = widgetCrd(group, { conversion, versions: [crdVersion("v1"), crdVersion("v2", { storage: false })] });
  const inVersion = (name, version) => ({
    ...widget(group, name, {}, { namespace }),
    apiVersion: `${group}/${version}`,
  });
  const folder = `resources/widgets.${group}`;
  const source = await foreignBackup([
    [`resources/customresourcedefinitions.apiextensions.k8s.io/cluster/widgets.${group}.json`, crd],
    [`${folder}/namespaces/${namespace}/both.json`, inVersion("both", "v2")],
    [`${folder}/v1/namespaces/${namespace}/both.json`, inVersion("both", "v1")],
    [`${folder}/namespaces/${namespace}/newer.json`, inVersion("newer", "v2")],
  ]);
  const proxy = await proxyCluster();
  try {
    const result = await restore({ ...source, kubeconfig: proxy.kubeconfig, resourceTimeout: "10s" });
    expect(itemOf(result, `widgets.${group}`, "both").outcome).toBe("created");
    expect(result).toMatchObject({
      phase: "PartiallyFailed",
      errors: [{ object: { name: "newer" }, message: expect.stringContaining("conversion webhook") }],
    });
    expect(proxy.writes().filter(({ body }) => body.includes('"newer"')).length).toBeGreaterThan(4);
    // Our own backups read the storage version, so they need the webhook neither now nor then.
    expect(await (await backUp(namespace)).contents()).toContain(`Widget ${namespace}/both`);
  } finally {
    proxy.stop();
    await kube.patch("crd", undefined, `widgets.${group}`, {
      spec: { conversion: { strategy: "None", webhook: null } },
    });
    await kube.delete("crd", undefined, `widgets.${group}`);
  }
});
