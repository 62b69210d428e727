// What reaches outside its namespace, in a clone, a mapped restore and a restore into another cluster.
import { gunzipSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone } from "../../../../engine/index.js";
import { startCluster } from "../../../../lab/cluster.js";
import { inWorkspace } from "../../../../lab/workspace.js";
import { connect, eventually, uniqueName } from "../../../support/kube.js";
import {
  configMap,
  crdOf,
  custom,
  ingress,
  ownedBy,
  pod,
  secret,
  service,
  widget,
  widgetCrd,
} from "../../../support/objects.js";
import { backUp, codesOf, itemOf, lifeboat, problemsAbout } from "../../../support/runs.js";

const group = `${uniqueName("outside")}.example.com`;
const widgets = `widgets.${group}`;
const bindings = `targetgroupbindings.${group}`;
const [host, podAddress] = ["shop.example.com", "10.244.7.7"];
const arn = (service, resource) => `arn:aws:${service}:eu-west-1:111122223333:${resource}`;
const azureId = "/subscriptions/0000/resourceGroups/shop/providers/Microsoft.Sql/servers/orders";
const selfLink = "https://www.googleapis.com/compute/v1/projects/acme/zones/europe-west1-b/disks/orders";

/** By name: the spec, and the field for which a clone holds it back. */
const reaching = {
  rule: [{ routes: [{ match: "Host(`blog.example.net`)" }] }, "spec.routes[0].match"],
  "any-field": [{ deep: { alias: host } }, "spec.deep.alias"],
  "every-host": [{ hosts: ["*"] }, "spec.hosts[0]"],
  inherited: [{ parentRefs: [{ namespace: "gateways", name: "shared" }] }, "spec.parentRefs"],
  address: [{ peers: [`${podAddress}:5432`] }, "spec.peers[0]"],
  aws: [{ database: arn("rds", "db:orders") }, "spec.database"],
  azure: [{ id: azureId }, "spec.id"],
  google: [{ disk: selfLink }, "spec.disk"],
};

let kube, second, lab, source, backup;

const manifest = (namespace) =>
  [
    "kind: ConfigMap\napiVersion: v1\nmetadata: {name: chart}",
    "kind: ClusterRole\napiVersion: rbac.authorization.k8s.io/v1\nmetadata: {name: shop-reader}",
    "kind: Role\napiVersion: rbac.authorization.k8s.io/v1\nmetadata: {name: leader, namespace: kube-system}",
    `kind: Secret\napiVersion: v1\nmetadata:\n  name: own\n  namespace: ${namespace}`,
  ].map((document) => `---\n${document}\n`);
const releaseIn = async (namespace) =>
  JSON.parse(gunzipSync(Buffer.from(atob((await kube.get("secret", namespace, "release")).data.release), "base64")));

beforeAll(async () => {
  [kube, lab] = await Promise.all([connect(), inWorkspace(startCluster)]);
  second = await connect(lab.kubeconfig);
  const tracked = {
    labels: { "kustomize.toolkit.fluxcd.io/name": "apps" },
    annotations: { "argocd.argoproj.io/tracking-id": "shop:/ConfigMap:x/y" },
  };
  source = await kube.namespace("source", (namespace) => [
    widgetCrd(group),
    crdOf(group, "TargetGroupBinding"),
    custom(group, "TargetGroupBinding", "binding", {
      targetGroupARN: arn("elasticloadbalancing", "targetgroup/shop/1"),
    }),
    ...Object.entries(reaching).map(([name, [spec]]) => widget(group, name, spec)),
    widget(group, "deployer", { destination: { namespace } }),
    widget(group, "adopted"),
    widget(group, "harmless", {
      database: { host: "db.example.org" },
      cache: "redis.cache.svc",
      docs: "https://example.org",
    }),
    widget(group, "keyed", { key: arn("kms", "key/1") }),
    ingress("web", [host]),
    pod("db"),
    service("manual", { selector: undefined }),
    {
      apiVersion: "v1",
      kind: "Endpoints",
      metadata: { name: "manual" },
      subsets: [{ addresses: [{ ip: podAddress }, { ip: "192.0.2.1" }], ports: [{ port: 80 }] }],
    },
    {
      apiVersion: "v1",
      kind: "ServiceAccount",
      metadata: {
        name: "uploader",
        annotations: { "eks.amazonaws.com/role-arn": "arn:aws:iam::111122223333:role/shop" },
      },
    },
    configMap("tracked", {}, tracked),
    {
      ...secret("release", {
        release: gzipSync(
          JSON.stringify({
            namespace,
            manifest: manifest(namespace).join(""),
            hooks: [{ manifest: manifest(namespace)[1] }],
          }),
        ).toString("base64"),
      }),
      type: "helm.sh/release.v1",
    },
  ]);
  await kube.create(source, configMap("by-label", {}, { labels: { "app.kubernetes.io/instance": "shop" } }), {
    manager: "argocd-controller",
  });
  await kube.patch("pods", source, "db", { status: { podIP: podAddress, podIPs: [{ ip: podAddress }] } }, "status");
  await kube.patch(widgets, source, "adopted", { status: { arn: "arn:aws:iam::111122223333:role/made" } }, "status");
  backup = await backUp(source);
});

afterAll(async () => {
  for (const each of [kube, second]) each?.close();
  await lab?.stop();
});

async function expectDetached(copy) {
  expect((await kube.get("endpoints", copy, "manual")).subsets[0].addresses).toEqual([{ ip: "192.0.2.1" }]);
  for (const name of ["tracked", "by-label"])
    expect(JSON.stringify({ ...(await kube.get("cm", copy, name)).metadata, managedFields: 0 })).not.toMatch(
      /argoproj|fluxcd|instance/,
    );
  expect(await releaseIn(copy)).toEqual({ namespace: copy, manifest: manifest(copy)[0] + manifest(copy)[3] });
}

describe("a clone", () => {
  const copy = uniqueName("copy");
  let result;
  beforeAll(
    async () =>
      void (result = await clone({
        name: copy,
        namespaceMapping: { [source]: copy },
        hostMapping: { [host]: "pr.example.com" },
      })),
  );

  test.each([
    ...Object.entries(reaching).map(([name, [, path]]) => [name, path]),
    ["deployer", "spec.destination.namespace"],
    ["adopted", "status.arn"],
    ["binding", "spec.targetGroupARN"],
  ])("holds back %s, and names its %s", (name, path) => {
    expect(problemsAbout(result, name)).toMatchObject([
      { code: "held-back", message: expect.stringContaining(`its ${path} `) },
    ]);
    expect(result.external).toContainEqual(
      expect.objectContaining({ object: expect.objectContaining({ name }), path, heldBack: true }),
    );
  });

  test("copies the rest, and names what carries a cloud identity or key", async () => {
    expect([result.phase, await kube.names(widgets, copy), await kube.names(bindings, copy)]).toEqual([
      "Completed",
      ["harmless", "keyed"],
      [],
    ]);
    expect(["harmless", "keyed", "uploader"].map((name) => codesOf(problemsAbout(result, name)))).toEqual([
      [],
      ["reaches-outside"],
      ["reaches-outside"],
    ]);
  });

  test("leads neither to the source's pod, nor its tools to the source's objects", () => expectDetached(copy));

  test("knows the source's pods although its filters leave them out", async () => {
    const name = uniqueName("filtered");
    await clone({ name, namespaceMapping: { [source]: name }, includedResources: ["services", "endpoints"] });
    expect((await kube.get("endpoints", name, "manual")).subsets[0].addresses).toEqual([{ ip: "192.0.2.1" }]);
  });

  test("lets through what --allow-external names", async () => {
    const allowed = uniqueName("allowed");
    const flags = ["--namespace-mappings", `${source}:${allowed}`, "--allow-external", `${widgets}/aws,ing`];
    expect(await lifeboat(["clone", "create", allowed, ...flags])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("(held back)"),
    });
    expect([await kube.names(widgets, allowed), await kube.names("ing", allowed)]).toEqual([
      ["aws", "harmless", "keyed"],
      ["web"],
    ]);
  });
});

test("a mapped restore beside its source is detached too, and keeps its hosts with a warning", async () => {
  const copy = uniqueName("copy");
  const result = await backup.restore({ namespaceMapping: { [source]: copy } });
  await expectDetached(copy);
  expect(
    ["web", "rule", "aws", "deployer", "binding"].map((name) =>
      codesOf(problemsAbout(result, name)).filter((code) => code !== "old-name-mentioned"),
    ),
  ).toEqual([["reaches-outside"], ["reaches-outside"], ["held-back"], ["held-back"], ["held-back"]]);
});

test("another cluster gets all but what would take the first one's traffic, and is told", async () => {
  const result = await backup.restore({ kubeconfig: second.kubeconfig });
  expect([await second.names(widgets, source), await second.names(bindings, source)]).toEqual([
    await kube.names(widgets, source),
    [],
  ]);
  expect(["binding", "aws", "uploader", "web"].map((name) => codesOf(problemsAbout(result, name)))).toEqual([
    ["held-back"],
    ["reaches-outside"],
    ["reaches-outside"],
    [],
  ]);
  expect(result.external).toContainEqual(
    expect.objectContaining({ path: "spec.rules[0].host", type: "host", heldBack: false }),
  );
  await backup.restore({ kubeconfig: second.kubeconfig, allowExternal: [bindings] });
  expect(await second.names(bindings, source)).toEqual(["binding"]);
});

test("in place all comes back, and only the address of a pod that is new is named", async () => {
  await kube.delete(bindings, source, "binding");
  await kube.delete(widgets, source, "address");
  expect(await backup.restore()).toMatchObject({ counts: { created: 2 }, warnings: [] });
  await kube.delete("ns", undefined, source);
  const result = await backup.restore();
  expect(itemOf(result, bindings, "binding").outcome).toBe("created");
  expect(result.warnings.map(({ object }) => object.name).sort()).toEqual(["address", "manual"]);
});

test("of generated kinds and objects, each comes back equal or is accounted for, and no clone leads to its source unannounced", async () => {
  const keys = fc.constantFrom("a", "b", "items", "host", "target", "url", "backend", "config", "x.y/z");
  const leads = [host, podAddress, arn("sqs", "orders"), "arn:aws:iam::111122223333:role/shop", azureId, selfLink];
  const lead = fc
    .tuple(fc.constantFrom("", "https://", "to "), fc.constantFrom(...leads), fc.constantFrom("", ":443/x", ", more"))
    .map((parts) => parts.join(""));
  const reference = fc.oneof(
    fc.record({ secretName: fc.constantFrom("login", "absent") }),
    fc.record({ configMapRef: fc.record({ name: fc.constant("settings") }) }),
    fc.record({ kind: fc.constant("Secret"), name: fc.constantFrom("login", "absent") }),
  );
  const { tree } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("text", 7, true),
      lead,
      reference,
      fc.array(tie("value"), { maxLength: 2 }),
      tie("tree"),
    ),
    tree: fc.dictionary(keys, tie("value"), { maxKeys: 2, noNullPrototype: true }),
  }));
  const shapes = fc.record({
    kind: fc.nat(2),
    spec: tree,
    note: fc.option(lead, { freq: 2 }),
    owner: fc.constantFrom("none", "none", "pod", "previous"),
  });
  const seed = Number(process.env.LIFEBOAT_SEED ?? 1);
  const groups = [0, 1, 2].map(() => `${uniqueName("generated")}.example.com`);
  const namespace = await kube.namespace("generated", [
    ...groups.map((each) => widgetCrd(each)),
    ingress("web", [host]),
    secret("login"),
    configMap("settings"),
  ]);
  const [running] = await kube.create(namespace, pod("db"));
  await kube.patch("pods", namespace, "db", { status: { podIP: podAddress, podIPs: [{ ip: podAddress }] } }, "status");
  const saved = [];
  for (const [index, { kind, spec, note, owner }] of fc.sample(shapes, { seed, numRuns: 150 }).entries()) {
    const parent = { pod: running, previous: saved.at(-1) }[owner];
    const metadata = { ...(note && { annotations: { note } }), ...(parent && ownedBy(parent, { controller: true })) };
    saved.push(...(await kube.create(namespace, widget(groups[kind], `generated-${index}`, spec, metadata))));
  }
  const objectsIn = async (cluster, where) =>
    (await Promise.all(groups.map((each) => cluster.list(`widgets.${each}`, where)))).flat();
  const content = ({ spec, metadata }) => ({ spec, annotations: metadata.annotations });
  const leadsOut = (object) => leads.some((text) => JSON.stringify(content(object)).includes(text));

  // The second cluster's CRD of the last kind is older, and prunes.
  const schema = { openAPIV3Schema: { type: "object", properties: { spec: { type: "object" } } } };
  await second.create(
    undefined,
    widgetCrd(groups[2], { versions: [{ name: "v1", served: true, storage: true, schema }] }),
  );
  const generated = await backUp(namespace);
  const copy = uniqueName("copy");
  const cloned = await clone({ name: copy, namespaceMapping: { [namespace]: copy } });
  const runs = [
    [await generated.restore({ kubeconfig: second.kubeconfig }), second, namespace],
    [cloned, kube, copy],
  ];
  for (const [result, cluster, where] of runs) {
    const live = await eventually(() => objectsIn(cluster, where));
    const fates = saved.map((object) => {
      const { name } = object.metadata;
      const found = live.find(({ metadata }) => metadata.name === name);
      if (found && JSON.stringify(content(found)) === JSON.stringify(content(object))) return "equal";
      if (problemsAbout(result, name).some(({ code }) => ["held-back", "fields-dropped"].includes(code)))
        return "named";
      return !found && result.items.find((item) => item.name === name).reason?.includes("left to its")
        ? "left"
        : `${name} is lost`;
    });
    expect([...new Set(fates)].sort(), `seed ${seed}`).toEqual(["equal", "left", "named"]);
  }
  const leading = (await objectsIn(kube, copy)).filter(leadsOut).map(({ metadata }) => metadata.name);
  expect(leading.length).toBeGreaterThan(0);
  expect(
    leading.filter((name) => problemsAbout(cloned, name).length === 0),
    `seed ${seed}`,
  ).toEqual([]);
});
