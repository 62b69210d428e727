// Restores of namespace a into b, while a still exists.
import { gunzipSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { boundClaim, configMap, ownedBy, secret, service, widget, widgetCrd } from "../../support/objects.js";
import { proxyCluster } from "../../support/proxy.js";
import { backUp, itemOf } from "../../support/runs.js";

const group = `${uniqueName("map")}.example.com`;
const rbac = "rbac.authorization.k8s.io";
const b = uniqueName("b");
let kube, a, backup, result, sent, oldUids;

const release = (namespace) => ({
  name: "shop",
  namespace,
  manifest: `kind: ConfigMap\nmetadata:\n  name: chart\n  namespace: "${namespace}"\n---\nmetadata:\n  namespace: monitoring\n`,
});

beforeAll(async () => {
  kube = await connect();
  a = await kube.namespace("a", (namespace) => {
    const selecting = (name) => ({ namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": name } } });
    const subjects = [{ kind: "ServiceAccount", name: "default", namespace }];
    const roleRef = { apiGroup: rbac, kind: "ClusterRole", name: "view" };
    return [
      widgetCrd(group),
      ...boundClaim(namespace, "data"),
      configMap(
        "chart",
        { url: `http://db.${namespace}.svc:5432`, unrelated: `${namespace}x` },
        { annotations: { "meta.helm.sh/release-namespace": namespace } },
      ),
      {
        ...secret("sh.helm.release.v1.shop.v1", {
          release: gzipSync(JSON.stringify(release(namespace))).toString("base64"),
        }),
        type: "helm.sh/release.v1",
      },
      service("public", { type: "LoadBalancer", externalTrafficPolicy: "Local" }),
      service("pinned", { type: "NodePort", ports: [{ port: 80, nodePort: 30044 }] }),
      service("headless", { clusterIP: "None" }),
      service("alias", { type: "ExternalName", externalName: `headless.${namespace}.svc.cluster.local` }),
      {
        apiVersion: "networking.k8s.io/v1",
        kind: "NetworkPolicy",
        metadata: { name: "fence" },
        spec: { podSelector: {}, ingress: [{ from: [selecting(namespace), selecting("monitoring")] }] },
      },
      {
        apiVersion: `${rbac}/v1`,
        kind: "RoleBinding",
        metadata: { name: "own" },
        roleRef,
        subjects: [...subjects, { apiGroup: rbac, kind: "Group", name: `system:serviceaccounts:${namespace}` }],
      },
      { apiVersion: `${rbac}/v1`, kind: "ClusterRoleBinding", metadata: { name: namespace }, roleRef, subjects },
    ];
  });
  const [owner, unsaved] = await kube.create(a, [
    widget(group, "owner"),
    configMap("unsaved", {}, { labels: { "velero.io/exclude-from-backup": "true" } }),
  ]);
  await kube.create(a, [configMap("owned", {}, ownedBy(owner)), configMap("orphan", {}, ownedBy(unsaved))]);
  await kube.create(a, configMap("applied", { size: "1" }), { apply: "pulumi" });
  await kube.create(a, configMap("shared", { size: "1" }, ownedBy(owner)), { apply: "flux" });
  await kube.create(a, configMap("shared", { colour: "red" }), { apply: "helm" });
  await eventually(async () => (await kube.get("pvc", a, "data")).status.phase === "Bound");
  oldUids = [owner, unsaved].map(({ metadata }) => metadata.uid);

  backup = await backUp(a, { snapshotVolumes: false });
  const proxy = await proxyCluster();
  result = await backup
    .restore({ kubeconfig: proxy.kubeconfig, namespaceMapping: { [a]: b }, existingResourcePolicy: "update" })
    .finally(proxy.stop);
  sent = proxy.writes();
});
afterAll(() => kube.close());

const warningsOf = (code) => result.warnings.filter((warning) => warning.code === code);

describe("a→b", () => {
  test("is Completed, and writes nothing in a", () => {
    expect(result).toMatchObject({ phase: "Completed", errors: [] });
    expect(sent.filter(({ path }) => path.includes(`/${a}`))).toEqual([]);
  });

  test("the copy's owner owns the copy; no old UID is sent; an absent owner is reported", async () => {
    expect((await kube.get("cm", b, "owned")).metadata.ownerReferences).toMatchObject([
      { uid: (await kube.get(`widgets.${group}`, b, "owner")).metadata.uid },
    ]);
    expect(sent.filter(({ body }) => oldUids.some((uid) => body.includes(uid)))).toEqual([]);
    expect((await kube.get("cm", b, "orphan")).metadata.ownerReferences).toBeUndefined();
    expect(warningsOf("owner-missing")).toMatchObject([
      { object: { name: "orphan" }, message: expect.stringContaining("unsaved") },
    ]);
  });

  test("a NetworkPolicy selects b, and other namespaces as before", async () => {
    const { from } = (await kube.get("netpol", b, "fence")).spec.ingress[0];
    expect(from.map(({ namespaceSelector }) => Object.values(namespaceSelector.matchLabels)[0])).toEqual([
      b,
      "monitoring",
    ]);
  });

  test("bindings and service names in the copy name b", async () => {
    expect((await kube.get("rolebindings", b, "own")).subjects).toMatchObject([
      { namespace: b },
      { name: `system:serviceaccounts:${b}` },
    ]);
    expect((await kube.get("svc", b, "alias")).spec.externalName).toBe(`headless.${b}.svc.cluster.local`);
  });

  test("a keeps its cluster-wide rights, and the gap for b is reported", async () => {
    expect((await kube.get("clusterrolebindings", undefined, a)).subjects).toEqual([
      { kind: "ServiceAccount", name: "default", namespace: a },
    ]);
    expect(warningsOf("rights-missing")).toMatchObject([
      { object: { namespace: b, name: "default" }, message: expect.stringContaining(`ClusterRoleBinding ${a}`) },
    ]);
  });

  test("Helm's release and ownership say b", async () => {
    const { data } = await kube.get("secret", b, "sh.helm.release.v1.shop.v1");
    expect(JSON.parse(gunzipSync(Buffer.from(atob(data.release), "base64")).toString())).toEqual(release(b));
    expect((await kube.get("cm", b, "chart")).metadata.annotations).toEqual({ "meta.helm.sh/release-namespace": b });
  });

  test("a mention that nothing defines is left alone, and listed", async () => {
    expect((await kube.get("cm", b, "chart")).data.url).toContain(a);
    expect(result.mentions).toEqual([
      { object: { resource: "configmaps", namespace: b, name: "chart" }, path: "data.url", name: a },
    ]);
  });

  test("the copy's claim never points at the source's volume", async () => {
    expect((await kube.get("pvc", b, "data")).spec.volumeName).toBeUndefined();
    expect((await kube.get("pv", undefined, `${a}-data`)).spec.claimRef.namespace).toBe(a);
    expect(itemOf(result, "persistentvolumes", `${a}-data`).outcome).toBe("skipped");
    expect(warningsOf("volume-empty")).toHaveLength(1);
  });

  test("fields still belong to their managers, after one write where there is one manager", async () => {
    expect(sent.filter(({ path, body }) => path.endsWith("/applied") || body.includes('"applied"'))).toHaveLength(1);
    await kube.create(b, configMap("applied", { size: "2" }), { apply: "pulumi" });
    await kube.create(b, configMap("shared", { size: "2" }), { apply: "flux" });
    await kube.create(b, configMap("shared", { colour: "blue" }), { apply: "helm" });
    await expect(kube.create(b, configMap("shared", { colour: "green" }), { apply: "flux" })).rejects.toThrow(
      /conflict with "helm"/,
    );
  });

  test("and the next apply does not conflict after an update either", async () => {
    await backup.restore({ namespaceMapping: { [a]: b }, existingResourcePolicy: "update" });
    expect((await kube.get("cm", b, "applied")).data).toEqual({ size: "1" });
    expect((await kube.create(b, configMap("applied", { size: "3" }), { apply: "pulumi" }))[0].data).toEqual({
      size: "3",
    });
  });

  test("no node port clashes, and headless stays headless; then again in place", async () => {
    const ports = async (namespace) =>
      (await kube.list("svc", namespace)).flatMap(({ spec }) =>
        [spec.healthCheckNodePort, spec.ports[0].nodePort].filter(Boolean),
      );
    expect(new Set([...(await ports(a)), ...(await ports(b))]).size).toBe(6);
    expect((await kube.get("svc", b, "headless")).spec.clusterIP).toBe("None");
    expect(await backup.restore()).toMatchObject({ phase: "Completed", counts: { created: 0, updated: 0 } });
  });
});

describe("in place, after a is deleted", () => {
  let allocated;
  beforeAll(async () => {
    allocated = (await kube.get("svc", a, "public")).spec;
    await kube.delete("ns", undefined, a);
    await eventually(async () => (await kube.get("pv", undefined, `${a}-data`)).status.phase === "Released");
    result = await backup.restore({ preserveNodePorts: true });
  });

  test("node ports are preserved on request", async () => {
    expect(result).toMatchObject({ phase: "Completed", errors: [] });
    expect((await kube.get("svc", a, "public")).spec).toMatchObject({
      healthCheckNodePort: allocated.healthCheckNodePort,
      ports: allocated.ports,
    });
  });

  test("and one that its author chose, unasked", async () => {
    await kube.delete("svc", a, "pinned");
    await backup.restore();
    expect((await kube.get("svc", a, "pinned")).spec.ports[0].nodePort).toBe(30044);
  });

  test("the claim binds to its retained volume again", async () => {
    expect(
      await eventually(async () =>
        (await kube.get("pvc", a, "data")).status.phase === "Bound" ? kube.get("pvc", a, "data") : undefined,
      ),
    ).toMatchObject({ spec: { volumeName: `${a}-data` } });
  });
});
