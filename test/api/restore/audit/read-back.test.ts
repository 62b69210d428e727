// What is there after a restore, held against what was saved.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone, planRestore, restore } from "../../../../engine/index.js";
import { foreignBackup } from "../../../support/foreign-backup.js";
import { connect, eventually, uniqueName } from "../../../support/kube.js";
import {
  configMap,
  image,
  ownedBy,
  pod,
  secret,
  service,
  widget,
  widgetCrd,
  workload,
} from "../../../support/objects.js";
import { kubeRefusal, proxyCluster } from "../../../support/proxy.js";
import { backUp, codesOf, itemOf, problemsAbout } from "../../../support/runs.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const quiet = { phase: "Completed", errors: [], warnings: [] };
const podsIn = (namespace, count) => eventually(async () => (await kube.names("pods", namespace)).length === count);
const cloneOf = (source, more = {}) => {
  const name = uniqueName("copy");
  return clone({ name, namespaceMapping: { [source]: name }, ...more });
};

async function restoreThrough(backup, intercept, options = {}) {
  const proxy = await proxyCluster(intercept);
  return {
    ...(await backup.restore({ kubeconfig: proxy.kubeconfig, ...options }).finally(proxy.stop)),
    requests: proxy.requests,
  };
}

describe.concurrent("an object", () => {
  test("that admission changed is reported by field, once for all with that cause, at no request of its own", async () => {
    const names = Array.from({ length: 30 }, (_, index) => `settings-${index}`);
    const source = await kube.namespace(
      "changed",
      names.map((name) => configMap(name, { key: "saved" }, { labels: { team: "shop" } })),
    );
    const copy = uniqueName("copy");
    const mutate = async ({ method, path, body, response }) => {
      if (method !== "POST" || !path.endsWith("/configmaps")) return undefined;
      const object = JSON.parse(body);
      delete object.metadata.labels.team;
      const [created] = await kube.create(copy, object);
      response.writeHead(201, { "content-type": "application/json" }).end(JSON.stringify(created));
      return "handled";
    };
    const { warnings, requests } = await restoreThrough(await backUp(source), mutate, {
      namespaceMapping: { [source]: copy },
    });
    expect(warnings).toMatchObject([
      { code: "fields-dropped", message: expect.stringContaining("metadata.labels.team") },
    ]);
    expect(warnings[0].objects).toHaveLength(30);
    expect(requests.filter(({ method, path }) => method === "GET" && path.includes(`/${copy}/configmaps/`))).toEqual(
      [],
    );
  });

  test("that was deleted at once is an error; one that another manager has since changed is none", async () => {
    const source = await kube.namespace("after", [
      secret("pruned"),
      configMap("injected", { ca: "old" }),
      service("last"),
    ]);
    const copy = uniqueName("copy");
    const meddle = async ({ method, path }) => {
      if (method !== "POST" || !path.endsWith("/services")) return;
      await kube.delete("secret", copy, "pruned");
      await kube.cluster.patch(
        { apiVersion: "v1", plural: "configmaps" },
        { namespace: copy, name: "injected" },
        { data: { ca: "new" } },
        { fieldManager: "injector" },
      );
    };
    expect(await restoreThrough(await backUp(source), meddle, { namespaceMapping: { [source]: copy } })).toMatchObject({
      errors: [{ code: "vanished", object: { name: "pruned" } }],
      warnings: [],
    });
  });

  describe("of a kind that is mostly large objects", () => {
    const names = ["intact", "admitted", "stripped", "pruned", "replaced"];
    const large = (name) => configMap(name, { blob: name.repeat(80_000), key: "saved" });
    const fullLists = ({ requests }, copy) =>
      requests.filter(
        ({ method, path, headers }) =>
          method === "GET" && path.endsWith(`/${copy}/configmaps`) && !headers.accept.includes("Metadata"),
      );

    test("is whole, and not fetched again", async () => {
      const [source, copy] = [await kube.namespace("large", names.map(large)), uniqueName("copy")];
      const result = await restoreThrough(await backUp(source), undefined, { namespaceMapping: { [source]: copy } });
      expect(result).toMatchObject(quiet);
      expect(fullLists(result, copy)).toEqual([]);
      for (const name of names) expect((await kube.get("cm", copy, name)).data).toEqual(large(name).data);
    });

    test("is reported if it was changed on its way in, or afterwards", async () => {
      const source = await kube.namespace("large", [...names.map(large), service("last")]);
      const copy = uniqueName("copy");
      const meddle = async ({ method, path, body, response }) => {
        const object = method === "POST" ? JSON.parse(body) : undefined;
        if (object?.metadata.name === "admitted") {
          delete object.data.key;
          const [created] = await kube.create(copy, object);
          response.writeHead(201, { "content-type": "application/json" }).end(JSON.stringify(created));
          return "handled";
        }
        if (!object || !path.endsWith("/services")) return undefined;
        await kube.patch("cm", copy, "stripped", { data: { blob: null } });
        for (const name of ["pruned", "replaced"]) await kube.delete("cm", copy, name);
        await kube.create(copy, configMap("replaced", { other: "one" }));
      };
      const result = await restoreThrough(await backUp(source), meddle, { namespaceMapping: { [source]: copy } });
      expect(result.errors).toMatchObject([{ code: "vanished", object: { name: "pruned" } }]);
      expect(result.warnings.map(({ code, object }) => `${code} ${object.name}`).sort()).toEqual(
        ["admitted", "replaced", "stripped"].map((name) => `fields-dropped ${name}`),
      );
      expect(fullLists(result, copy)).not.toEqual([]);
    });
  });

  test("that exists is held against the saved one too: a namespace's labels, an account's annotations", async () => {
    const role = (name) => ({ metadata: { annotations: { role: name } } });
    const [source, target] = [
      await kube.namespace("source", [], { "istio-injection": "enabled" }),
      await kube.namespace("target"),
    ];
    await kube.patch("sa", source, "default", role("saved"));
    await kube.patch("sa", target, "default", role("live"));
    const result = await (await backUp(source)).restore({ namespaceMapping: { [source]: target } });
    expect(problemsAbout(result, target)[0].message).toContain("istio-injection");
    expect(problemsAbout(result, "default")[0].message).toContain("metadata.annotations.role");
  });

  test("is not skipped or changed for a name or label that the cluster's own have", async () => {
    const volumes = [{ name: "default-token-extra", secret: { secretName: "default-token-mine1" } }];
    const containers = [{ name: "main", image, volumeMounts: [{ name: "default-token-extra", mountPath: "/token" }] }];
    const source = await kube.namespace("lookalikes", [
      {
        ...secret("default-token-mine1", {}, { annotations: { "kubernetes.io/service-account.name": "default" } }),
        type: "kubernetes.io/service-account-token",
      },
      pod("user", { volumes, containers }),
      service("manual", { selector: undefined }),
      {
        apiVersion: "v1",
        kind: "Endpoints",
        metadata: { name: "manual", labels: { "endpoints.kubernetes.io/managed-by": "endpoint-controller" } },
        subsets: [{ addresses: [{ ip: "192.0.2.1" }], ports: [{ port: 80 }] }],
      },
    ]);
    const copy = uniqueName("copy");
    const result = await (await backUp(source)).restore({ namespaceMapping: { [source]: copy } });
    expect([
      itemOf(result, "secrets", "default-token-mine1").outcome,
      itemOf(result, "endpoints", "manual").outcome,
    ]).toEqual(["created", "created"]);
    expect((await kube.get("pod", copy, "user")).spec.volumes[0].name).toBe("default-token-extra");
  });

  test("says so if it loses the cluster IP that its author chose", async () => {
    const namespace = await kube.namespace("address", [service("dns", { clusterIP: "10.96.0.53" }), service("any")]);
    const backup = await backUp(namespace);
    for (const name of ["dns", "any"]) await kube.delete("svc", namespace, name);
    expect((await backup.restore()).warnings).toMatchObject([{ code: "address-changed", object: { name: "dns" } }]);
  });
});

describe.concurrent("a status", () => {
  const group = `${uniqueName("status")}.example.com`;
  const widgets = `widgets.${group}`;
  beforeAll(() => kube.create(undefined, widgetCrd(group)));
  async function seeded() {
    const namespace = await kube.namespace("seeded", [widget(group, "db", { seed: true }), widget(group, "plain")]);
    await kube.patch(widgets, namespace, "db", { status: { seeded: true, observedGeneration: 1 } }, "status");
    await kube.patch(
      widgets,
      namespace,
      "plain",
      { status: { phase: "Running", conditions: [{ type: "Ready", status: "True" }] } },
      "status",
    );
    const backup = await backUp(namespace);
    for (const name of ["db", "plain"]) await kube.delete(widgets, namespace, name);
    return {
      namespace,
      backup,
      statuses: async (where = namespace) => (await kube.list(widgets, where)).map(({ status }) => status),
    };
  }

  test("that remembers something comes back, in a clone too", async () => {
    const { namespace, backup, statuses } = await seeded();
    expect(await backup.restore()).toMatchObject(quiet);
    expect(await statuses()).toEqual([{ seeded: true }, undefined]);
    expect(await statuses((await cloneOf(namespace)).name)).toEqual([{ seeded: true }, undefined]);
  });

  test("gives way to a controller that was first", async () => {
    const { namespace, backup, statuses } = await seeded();
    let isFirst = true;
    const overtake = async ({ path }) => {
      if (!path.endsWith("/db/status") || !isFirst) return;
      isFirst = false;
      await kube.patch(widgets, namespace, "db", { status: { phase: "Starting" } }, "status");
    };
    expect(await restoreThrough(backup, overtake)).toMatchObject(quiet);
    expect((await statuses())[0]).toEqual({ phase: "Starting", seeded: true });
  });

  test("that restoreStatus passes over is reported, unless it excludes it", async () => {
    const { backup, statuses } = await seeded();
    const plan = await planRestore({ store: backup.store, restoreStatus: { includedResources: ["pods"] } });
    expect(plan.warnings).toMatchObject([
      { code: "status-dropped", object: { name: "db" }, remedy: expect.stringContaining("restoreStatus") },
    ]);
    expect(await backup.restore({ restoreStatus: { excludedResources: ["*"] } })).toMatchObject(quiet);
    expect(await statuses()).toEqual([undefined, undefined]);
  });

  test("that a namesake lacks is reported", async () => {
    const { namespace, backup } = await seeded();
    await kube.create(namespace, widget(group, "db", { seed: true }));
    expect(codesOf((await backup.restore()).warnings)).toEqual(["status-dropped"]);
  });

  test("a custom resource that a pod owns is neither restored nor cloned; a controller's record is not cloned", async () => {
    const namespace = await kube.namespace("records");
    const [owner, parent] = await kube.create(namespace, [pod("web"), widget(group, "parent")]);
    const controlled = ownedBy(parent, { controller: true });
    const [, , holder] = await kube.create(namespace, [
      widget(group, "endpoint", {}, ownedBy(owner)),
      widget(group, "record", {}, controlled),
      widget(group, "holder", {}, controlled),
    ]);
    await kube.create(namespace, secret("password", {}, ownedBy(holder, { controller: true })));
    const backup = await backUp(namespace);
    const copy = await cloneOf(namespace);
    expect(copy).toMatchObject(quiet);
    expect(await kube.names(widgets, copy.name)).toEqual(["holder", "parent"]);
    await kube.delete("ns", undefined, namespace);
    expect(await backup.restore()).toMatchObject(quiet);
    expect(await kube.names(widgets, namespace)).toEqual(["holder", "parent", "record"]);
  });
});

describe.concurrent("a workload", () => {
  test("that is paused has its pods in a clone, or says that it has none", async () => {
    const source = await kube.namespace("paused", [workload("Deployment", "web", { replicas: 2 })]);
    await podsIn(source, 2);
    await kube.patch("deploy", source, "web", { spec: { paused: true } });
    const copy = await cloneOf(source);
    expect(copy).toMatchObject(quiet);
    await podsIn(copy.name, 2);
    expect((await cloneOf(source, { excludedResources: ["replicasets", "pods"] })).warnings).toMatchObject([
      { code: "pods-missing", object: { name: "web" }, message: expect.stringContaining("paused") },
    ]);
  });

  test("whose new pods are refused says why", async () => {
    const source = await kube.namespace("refused", [workload("Deployment", "web")]);
    await podsIn(source, 1);
    await kube.patch("ns", undefined, source, {
      metadata: { labels: { "pod-security.kubernetes.io/enforce": "restricted" } },
    });
    expect((await cloneOf(source)).warnings).toMatchObject([
      { code: "pods-missing", message: expect.stringContaining("PodSecurity") },
    ]);
    const result = await (await backUp(source)).restore({ namespaceMapping: { [source]: uniqueName("copy") } });
    expect(result).toMatchObject({ phase: "PartiallyFailed", errors: [{ object: { resource: "pods" } }] });
  });

  test("whose pods were not of its template says so", async () => {
    const source = await kube.namespace("behind", [
      workload("StatefulSet", "db", { updateStrategy: { type: "OnDelete" } }),
    ]);
    await podsIn(source, 1);
    await kube.patch("sts", source, "db", {
      spec: { template: { spec: { containers: [{ name: "main", image: "lab.local/untried:2" }] } } },
    });
    expect((await cloneOf(source)).warnings).toMatchObject([
      { code: "pods-differ", object: { name: "db" }, message: expect.stringContaining(image) },
    ]);
  });

  test("whose saved pod is refused is whole once its controller has made another", async () => {
    const source = await kube.namespace("replaced", [workload("Deployment", "web")]);
    await podsIn(source, 1);
    const refuse = ({ method, path }) =>
      method === "POST" && path.endsWith("/pods") ? kubeRefusal(422, "duplicate container") : undefined;
    const result = await restoreThrough(await backUp(source), refuse, {
      namespaceMapping: { [source]: uniqueName("copy") },
    });
    expect(result).toMatchObject({ ...quiet, counts: { failed: 0 } });
  });
});

test("a dry run has the API server validate what it would write, and writes nothing", async () => {
  const namespace = await kube.namespace("validated", [{ ...configMap("frozen", { key: "live" }), immutable: true }]);
  const entry = (resource, object) => [
    `resources/${resource}/namespaces/${namespace}/${object.metadata.name}.json`,
    { ...object, metadata: { ...object.metadata, namespace } },
  ];
  const source = await foreignBackup([
    entry("configmaps", configMap("invalid", { "bad key!": "x" })),
    entry("configmaps", { ...configMap("frozen", { key: "saved" }), immutable: true }),
    entry("configmaps", { ...configMap("newer"), novelty: 1 }),
    entry("serviceaccounts", { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "coming" } }),
    entry("pods", pod("waits", { serviceAccountName: "coming" })),
  ]);
  const options = { ...source, existingResourcePolicy: "update" };
  const plan = await planRestore(options);
  expect(await kube.names("cm", namespace)).not.toContain("newer");
  const said = ({ errors, warnings }) => [errors, warnings].map((some) => some.map(({ object }) => object.name).sort());
  expect(said(plan)).toEqual([["frozen", "invalid"], ["newer"]]);
  expect(said(await restore(options))).toEqual(said(plan));
});
