import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone, deleteClone, planClone } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import {
  boundClaim,
  configMap,
  image,
  ingress,
  podTemplate,
  secret,
  service,
  widget,
  widgetCrd,
  workload,
} from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { backUp, codesOf, itemOf, lifeboat, scratchFile } from "../../support/runs.js";

const gatewayGroup = "gateway.networking.k8s.io";
const routeCrd = {
  ...widgetCrd(gatewayGroup, { names: { plural: "httproutes", kind: "HTTPRoute" } }),
  metadata: {
    name: `httproutes.${gatewayGroup}`,
    annotations: { "api-approved.kubernetes.io": "unapproved, for a test" },
  },
};
const route = (name, spec) => ({
  apiVersion: `${gatewayGroup}/v1`,
  kind: "HTTPRoute",
  metadata: { name },
  spec: { parentRefs: [{ name: "shared", namespace: "gateways" }], ...spec },
});
let kube, source;

beforeAll(async () => {
  kube = await connect();
  const address = {
    annotations: {
      "service.beta.kubernetes.io/aws-load-balancer-eip-allocations": "eipalloc-1",
      "external-dns.alpha.kubernetes.io/hostname": "shop.example.com,other.example.net",
    },
  };
  const disks = {
    volumes: [{ name: "uploads", nfs: { server: "files.example.com", path: "/" } }],
    containers: [
      {
        name: "main",
        image,
        ports: [{ containerPort: 80, hostPort: 8080 }],
        volumeMounts: [{ name: "uploads", mountPath: "/u" }],
      },
    ],
  };
  source = await kube.namespace("shop", (namespace) => [
    routeCrd,
    ...boundClaim(namespace, "data"),
    configMap("settings", { url: "https://shop.example.com/cart" }),
    secret("payments", { apiKey: "live", other: "live" }),
    secret("smtp"),
    secret("plain"),
    service(
      "public",
      {
        type: "LoadBalancer",
        loadBalancerIP: "203.0.113.7",
        externalIPs: ["203.0.113.8"],
        ports: [{ port: 80, nodePort: 30045 }],
      },
      address,
    ),
    workload("Deployment", "web", { replicas: 4 }, disks),
    {
      apiVersion: "autoscaling/v2",
      kind: "HorizontalPodAutoscaler",
      metadata: { name: "web" },
      spec: {
        scaleTargetRef: { apiVersion: "apps/v1", kind: "Deployment", name: "web" },
        minReplicas: 4,
        maxReplicas: 9,
      },
    },
    {
      apiVersion: "batch/v1",
      kind: "CronJob",
      metadata: { name: "billing" },
      spec: {
        schedule: "0 0 1 1 *",
        jobTemplate: { spec: { template: podTemplate("billing", { restartPolicy: "Never" }) } },
      },
    },
    ingress("web", ["shop.example.com", "eu.cdn.example.com", "admin.example.com"]),
    ingress("admin", ["admin.example.com"]),
    route("web", { hostnames: ["shop.example.com", "admin.example.com"] }),
    route("catch-all", {}),
  ]);
  await eventually(
    async () =>
      (await kube.names("pods", source)).length === 4 &&
      (await kube.get("pvc", source, "data")).status.phase === "Bound",
  );
});
afterAll(() => kube.close());

const into = (copy, more = {}) => ({
  name: copy,
  namespaceMapping: { [source]: copy },
  snapshotVolumes: false,
  ...more,
});

describe("a clone beside its live source", () => {
  const copy = uniqueName("pr");
  let result, writes;
  beforeAll(async () => {
    const proxy = await proxyCluster();
    const hostMapping = { "shop.example.com": "pr.example.com", "*.cdn.example.com": "*.pr.example.com" };
    const resourceModifier = {
      resourceModifierRules: [
        { conditions: { groupResource: "configmaps" }, mergePatches: [{ patchData: { data: { mode: "preview" } } }] },
      ],
    };
    const options = {
      kubeconfig: proxy.kubeconfig,
      hostMapping,
      maxReplicas: 2,
      excludeSecrets: ["smt*"],
      replaceSecrets: { payments: { apiKey: "test" } },
      resourceModifier,
    };
    result = await clone(into(copy, options)).finally(proxy.stop);
    writes = proxy.writes();
  });

  test("is Completed, and writes only its record and its own namespace", () => {
    expect(result).toMatchObject({ phase: "Completed", errors: [] });
    expect(
      writes.filter(
        ({ path }) =>
          !path.includes(copy) && path !== "/api/v1/namespaces" && !path.includes("/kube-system/configmaps"),
      ),
    ).toEqual([]);
  });

  test("serves the mapped hosts and none of the source's", async () => {
    const { rules, tls } = (await kube.get("ing", copy, "web")).spec;
    expect([rules.map(({ host }) => host), tls[0].hosts]).toEqual([
      ["pr.example.com", "eu.pr.example.com"],
      ["pr.example.com", "eu.pr.example.com"],
    ]);
    expect(await kube.names("ing", copy)).toEqual(["web"]);
    expect((await kube.list("httproutes", copy)).map(({ spec }) => spec.hostnames)).toEqual([["pr.example.com"]]);
    expect(itemOf(result, `httproutes.${gatewayGroup}`, "catch-all").reason).toContain("shared Gateway");
    expect(result.mentions).toMatchObject([
      { object: { name: "settings" }, path: "data.url", name: "shop.example.com" },
    ]);
  });

  test("takes none of the source's addresses, node ports or disks", async () => {
    const { spec, metadata } = await kube.get("svc", copy, "public");
    expect([spec.loadBalancerIP, spec.externalIPs, metadata.annotations]).toEqual([
      undefined,
      undefined,
      { "external-dns.alpha.kubernetes.io/hostname": "pr.example.com" },
    ]);
    expect(spec.ports[0].nodePort).not.toBe(30045);
    const { volumes, containers } = (await kube.get("deploy", copy, "web")).spec.template.spec;
    expect([volumes, containers[0].ports[0].hostPort]).toEqual([[{ name: "uploads", emptyDir: {} }], undefined]);
    expect((await kube.get("pvc", copy, "data")).spec.volumeName).toBeUndefined();
  });

  test("is capped, suspended and modified, with Secrets left out or replaced", async () => {
    expect((await kube.get("deploy", copy, "web")).spec.replicas).toBe(2);
    expect((await kube.get("hpa", copy, "web")).spec).toMatchObject({ minReplicas: 2, maxReplicas: 2 });
    expect((await kube.get("cronjobs", copy, "billing")).spec.suspend).toBe(true);
    expect((await kube.get("cm", copy, "settings")).data.mode).toBe("preview");
    expect((await kube.list("secrets", copy)).map(({ metadata, data }) => [metadata.name, data])).toEqual([
      ["payments", { apiKey: btoa("test") }],
      ["plain", { password: btoa("hunter2") }],
    ]);
  });

  test("plans its update as a new copy, and keeps the old one if the source cannot be read", async () => {
    expect(itemOf(await planClone(into(copy)), "deployments.apps", "web").action).toBe("create");
    await expect(clone({ name: copy, namespaceMapping: { absent: copy } })).rejects.toThrow("no such namespace");
    expect((await kube.get("ns", undefined, copy)).status.phase).toBe("Active");
  });
});

describe.concurrent("a clone", () => {
  test("of a namespace onto itself is refused, live or from a backup, as is a mistyped Secret", async () => {
    const { store, name: backupName } = await backUp(source, { snapshotVolumes: false });
    await expect(clone({ name: "self", includedNamespaces: [source] })).rejects.toThrow("onto itself");
    await expect(
      clone({ name: "self", source: { store, backupName }, namespaceMapping: { [source]: source } }),
    ).rejects.toThrow("onto itself");
    await expect(clone(into("typo", { replaceSecrets: { payment: {} } }))).rejects.toThrow("no Secret payment");
    expect(await kube.get("ns", undefined, "typo")).toBeUndefined();
  });

  test("into a namespace that exists updates and deletes only what it made", async () => {
    const shared = await kube.namespace("shared", [configMap("theirs"), configMap("settings", { owner: "them" })]);
    const options = into(shared, { includedResources: ["configmaps", "secrets"] });
    expect(codesOf((await clone(options)).warnings)).toContain("exists-and-differs");
    await clone({ ...options, excludeSecrets: ["smtp"] });
    expect(await kube.names("secrets", shared)).toEqual(["payments", "plain"]);
    // A namesake, even with the clone's label, is not the clone's.
    const { labels } = (await kube.get("secret", shared, "plain")).metadata;
    await kube.delete("secret", shared, "plain");
    await kube.create(shared, secret("plain", {}, { labels }));

    await deleteClone({ name: shared });
    expect([await kube.names("secrets", shared), await kube.names("cm", shared)]).toEqual([
      ["plain"],
      ["kube-root-ca.crt", "settings", "theirs"],
    ]);
    expect((await kube.get("cm", shared, "settings")).data).toEqual({ owner: "them" });
  });

  test("from a stored backup removes the CRD that it brought, unless something else now uses it", async () => {
    const [used, unused] = [`${uniqueName("used")}.example.com`, `${uniqueName("unused")}.example.com`];
    const namespace = await kube.namespace("crds", [
      widgetCrd(used),
      widgetCrd(unused),
      widget(used, "one"),
      widget(unused, "one"),
    ]);
    const backup = await backUp(namespace);
    for (const group of [used, unused]) await kube.delete("crd", undefined, `widgets.${group}`);
    const copy = uniqueName("copy");
    expect(
      await lifeboat([
        "clone",
        "create",
        copy,
        "--store",
        backup.store,
        "--from-backup",
        backup.name,
        "--namespace-mappings",
        `${namespace}:${copy}`,
      ]),
    ).toMatchObject({ code: 0 });
    await kube.create(namespace, widget(used, "stranger"));

    expect(await lifeboat(["clone", "delete", copy])).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(`stays because it is used by widgets.${used} ${namespace}/stranger`),
    });
    expect((await kube.names("crd")).filter((name) => name.endsWith(used) || name.endsWith(unused))).toEqual([
      `widgets.${used}`,
    ]);
    expect(await kube.get("ns", undefined, copy)).toBeUndefined();
    expect(await lifeboat(["clone", "delete", copy])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("there is no clone named"),
    });
  });

  test("that was killed halfway leaves nothing untracked", async () => {
    const shared = await kube.namespace("killed", [secret("theirs")]);

    const proxy = await proxyCluster(async ({ method, path, forward }) => {
      if (method !== "POST" || !path.endsWith("/services")) return undefined;
      await forward();
      child.kill("SIGKILL");
      return "handled";
    });
    const kubeconfig = scratchFile("kubeconfig", JSON.stringify(proxy.kubeconfig));
    const child = spawn(
      "lifeboat",
      [
        "clone",
        "create",
        shared,
        "--namespace-mappings",
        `${source}:${shared}`,
        "--snapshot-volumes=false",
        "--kubeconfig",
        kubeconfig,
      ],
      { stdio: "ignore" },
    );
    expect(await once(child, "exit").finally(proxy.stop)).toEqual([null, "SIGKILL"]);
    expect([await kube.names("svc", shared), await kube.names("deploy", shared)]).toEqual([["public"], []]);

    await deleteClone({ name: shared });
    expect(await Promise.all(["svc", "secrets", "pvc", "cm"].map((resource) => kube.names(resource, shared)))).toEqual([
      [],
      ["theirs"],
      [],
      ["kube-root-ca.crt"],
    ]);
    expect(await kube.get("cm", "kube-system", `lifeboat-clone-${shared}`)).toBeUndefined();
  });
});
