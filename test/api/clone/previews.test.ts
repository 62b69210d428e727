// What previews do to objects. No pod runs here, so a step that is a Job waits for as long as a test likes.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone, deleteClone, describeClone, listClones, planClone, pruneClones } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import {
  claim,
  configMap,
  crdOf,
  custom,
  image,
  ingress,
  networkPolicy,
  ownedBy,
  pod,
  secret,
  service,
  widget,
  widgetCrd,
  workload,
} from "../../support/objects.js";
import { kubeRefusal, proxyCluster } from "../../support/proxy.js";
import { backUp, codesOf, lifeboat, problemsAbout, scratchFile } from "../../support/runs.js";
import { grant, kubeconfigAs } from "../../support/tenant.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const isolate = { verify: false };
const waiting = { name: "mask", job: { containers: [{ name: "main", image }] } };
const hostMapping = { "shop.example.com": "pr.example.com" };
const keysOf = (items) => items.map(({ resource, name }) => `${resource.split(".")[0]}/${name}`).sort();

async function newCopy(objects, more = {}) {
  const source = await kube.namespace("shop", objects);
  const copy = uniqueName("copy");
  const options = { name: copy, namespaceMapping: { [source]: copy }, snapshotVolumes: false, ...more };
  return { source, copy, options, flags: ["clone", "create", copy, "--namespace-mappings", `${source}:${copy}`] };
}

describe.concurrent("a fence", () => {
  test("is widened by no copied policy or modifier, and what it would not bind does not run", async () => {
    const group = `${uniqueName("fence")}.example.com`;
    const rules = { egress: [{ toEntities: ["world"] }] };
    const { copy, options } = await newCopy([
      ...[widgetCrd(group), crdOf(group, "MeshPolicy")],
      networkPolicy("open", { policyTypes: ["Ingress", "Egress"], ingress: [{}], egress: [{}] }),
      networkPolicy("closed", { policyTypes: ["Egress"] }),
      custom(group, "MeshPolicy", "both", { ...rules, ingress: [{}] }),
      custom(group, "MeshPolicy", "out", rules),
      workload("DaemonSet", "agent", {}, { hostNetwork: true }),
      pod("two-networks", {}, { annotations: { "k8s.v1.cni.cncf.io/networks": "lan" } }),
      widget(group, "on-host", { pods: [{ hostNetwork: true }] }),
      workload("Deployment", "web"),
    ]);
    const widen = {
      conditions: { groupResource: "networkpolicies.networking.k8s.io" },
      mergePatches: [{ patchData: { spec: { egress: [{}] } } }],
    };
    const result = await clone({ ...options, isolate, resourceModifier: { resourceModifierRules: [widen] } });
    expect(result.errors).toEqual([]);
    for (const name of ["agent", "two-networks", "on-host"])
      expect(codesOf(problemsAbout(result, name))).toEqual(["held-back"]);
    expect([
      await kube.names("ds", copy),
      await kube.names(`widgets.${group}`, copy),
      await kube.names("deploy", copy),
    ]).toEqual([[], [], ["web"]]);
    const policies = await kube.list("netpol", copy);
    expect(
      keysOf(policies.filter(({ spec }) => spec.egress).map(({ metadata }) => ({ ...metadata, resource: "netpol" }))),
    ).toEqual(["netpol/lifeboat-fence"]);
    expect((await kube.get("netpol", copy, "open")).spec.ingress).toEqual([{}]);
    expect((await kube.list("MeshPolicy." + group, copy)).map(({ spec }) => spec)).toEqual([{ ingress: [{}] }]);

    // As an operator would make it.
    const attempt = () =>
      kube.create(copy, pod("later", { hostNetwork: true }), {}).then(() => kube.delete("pods", copy, "later"), String);
    expect(await eventually(attempt)).toContain("outside the fence");
    const { objects } = await describeClone({ name: copy });
    const proxy = await proxyCluster();
    await deleteClone({ name: copy, kubeconfig: proxy.kubeconfig }).finally(proxy.stop);
    const deleted = proxy.writes().map(({ path }) => path.split("/").at(-1));
    expect(deleted.filter((name) => ["deployments", "pods", copy].includes(name))).toEqual([
      "deployments",
      "pods",
      copy,
    ]);
    for (const { resource, name } of objects) expect(await kube.get(resource, undefined, name)).toBeUndefined();
  });

  test("goes into a tenant's empty namespace, but not around others' pods or beside a wider policy", async () => {
    const source = await kube.namespace("shop", [workload("Deployment", "web")]);
    const into = (copy, more) => clone({ name: copy, namespaceMapping: { [source]: copy }, isolate, ...more });
    const busy = await kube.namespace("busy", [pod("theirs")]);
    await expect(into(busy)).rejects.toThrow("would also cut off the pods that run there already: theirs");
    const open = await kube.namespace("open", [networkPolicy("theirs", { policyTypes: ["Egress"], egress: [{}] })]);
    await expect(into(open)).rejects.toThrow("theirs: policies add up");
    expect([await kube.names("netpol", open), await kube.names("deploy", open)]).toEqual([["theirs"], []]);

    const [empty, user] = [await kube.namespace("empty"), uniqueName("tenant")];
    await grant(kube, user, "admin", [source, empty]);
    const kubeconfig = kubeconfigAs(user, empty);
    for (const keepData of [false, false, true])
      expect((await into(empty, { kubeconfig, keepData })).errors).toEqual([]);
    expect(await listClones({ kubeconfig })).toMatchObject([{ name: empty, isolation: "unproved" }]);
  });

  test("that cannot be proved is refused, and a copy without one says once what its Secrets mean", async () => {
    const { copy, flags } = await newCopy([secret("one"), secret("two")]);
    expect(await lifeboat([...flags, "--isolate"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("no node for a probe pod"),
    });
    expect((await lifeboat([...flags, "--allow-egress", "mail"])).code).toBe(2);
    const open = await lifeboat([...flags, "-o", "json"]);
    expect([open.stderr.match(/2 of the source's Secrets/g), JSON.parse(open.stdout).warnings]).toEqual([
      [expect.any(String)],
      [],
    ]);
    const fenced = await lifeboat([
      ...flags,
      "--isolate",
      "--verify-isolation=false",
      "--allow-egress",
      "mail:25,0.0.0.0/0:53/udp",
    ]);
    expect(fenced).toMatchObject({ code: 0, stderr: expect.not.stringContaining("Secrets") });
    expect((await kube.get("netpol", copy, "lifeboat-fence")).spec.egress.slice(-2)).toMatchObject([
      { ports: [{ port: 25, protocol: "TCP" }] },
      {
        to: [{ ipBlock: { cidr: "0.0.0.0/0", except: expect.arrayContaining(["169.254.0.0/16"]) } }],
        ports: [{ port: 53, protocol: "UDP" }],
      },
    ]);
  });
});

describe.concurrent("an update that keeps the data", () => {
  test("changes objects in place, removes what the source dropped, and leaves claims and what testers made", async () => {
    const frozen = (value) => ({ ...configMap("frozen", { value }), immutable: true });
    const { source, copy, options } = await newCopy(
      [
        ...[
          configMap("settings", { old: "1", release: "1" }),
          configMap("dropped"),
          frozen("1"),
          secret("smtp"),
          claim("data"),
          pod("bare"),
        ],
        ...[
          service("web", { type: "NodePort" }),
          workload("Deployment", "web"),
          workload("StatefulSet", "db", { replicas: 0 }),
          ingress("web", ["shop.example.com"]),
        ],
      ],
      { keepData: true, hostMapping },
    );
    await clone(options);
    const unchanged = await clone(options);
    expect(unchanged).toMatchObject({
      counts: { created: 0, updated: 0, recreated: 0 },
      warnings: [],
      removed: [],
      urls: ["https://pr.example.com"],
    });
    const before = await Promise.all(["deploy", "svc"].map((resource) => kube.get(resource, copy, "web")));
    // A tester's duplicate carries the clone's label, and the claim would go with its owner.
    await kube.create(copy, configMap("testers", {}, { labels: before[0].metadata.labels }));
    await kube.patch("pvc", copy, "data", { metadata: ownedBy(await kube.get("sts", copy, "db")) });

    await kube.patch("cm", source, "settings", { data: { old: null, release: "2" } });
    await kube.patch("svc", source, "web", { metadata: { labels: { tier: "front" } } });
    for (const [resource, name] of [
      ["cm", "dropped"],
      ["cm", "frozen"],
      ["sts", "db"],
      ["pvc", "data"],
    ])
      await kube.delete(resource, source, name);
    await kube.create(source, [frozen("2"), configMap("added")]);
    const next = { ...options, imageMapping: { busybox: "other" }, excludeSecrets: ["smtp"] };
    const gone = ["configmaps/dropped", "secrets/smtp", "statefulsets/db"];
    const planned = (await planClone(next)).items;
    expect(keysOf(planned.filter(({ action }) => action === "delete"))).toEqual(gone);
    expect(keysOf(planned.filter(({ action }) => action === "recreate"))).toEqual(["configmaps/frozen", "pods/bare"]);

    const result = await clone(next);
    expect([result.errors, result.warnings, keysOf(result.removed)]).toEqual([[], [], gone]);
    expect(await kube.names("cm", copy)).toEqual(["added", "frozen", "kube-root-ca.crt", "settings", "testers"]);
    expect([(await kube.get("cm", copy, "settings")).data, (await kube.get("cm", copy, "frozen")).data]).toEqual([
      { release: "2" },
      { value: "2" },
    ]);
    const [web, front] = await Promise.all(["deploy", "svc"].map((resource) => kube.get(resource, copy, "web")));
    expect([web.metadata.uid, web.spec.template.spec.containers[0].image]).toEqual([
      before[0].metadata.uid,
      "lab.local/other:1",
    ]);
    expect([front.spec, front.metadata.labels.tier]).toEqual([before[1].spec, "front"]);
    expect((await kube.get("pvc", copy, "data")).metadata).not.toHaveProperty("ownerReferences");
  });

  test("removes nothing of a kind that it could not read in the source", async () => {
    const { source, copy, options } = await newCopy([secret("smtp")], { keepData: true });
    await clone(options);
    const proxy = await proxyCluster(({ path }) =>
      path.endsWith(`${source}/secrets`) ? { status: 400, body: "{}" } : undefined,
    );
    const result = await clone({ ...options, kubeconfig: proxy.kubeconfig }).finally(proxy.stop);
    expect([result.phase, await kube.names("secrets", copy)]).toEqual(["PartiallyFailed", ["smtp"]]);
  });

  test("fails for a user who may not list claims, and deletes nothing that may own one", async () => {
    const objects = [claim("data"), workload("StatefulSet", "db", { replicas: 0 })];
    const { source, copy, options } = await newCopy(objects, { keepData: true });
    await clone(options);
    await kube.patch("pvc", copy, "data", { metadata: ownedBy(await kube.get("sts", copy, "db")) });
    await kube.delete("sts", source, "db");

    const proxy = await proxyCluster(({ method, path }) =>
      method === "GET" && path.endsWith(`${copy}/persistentvolumeclaims`)
        ? kubeRefusal(403, 'User "tester" cannot list resource "persistentvolumeclaims"')
        : undefined,
    );
    await expect(clone({ ...options, kubeconfig: proxy.kubeconfig }).finally(proxy.stop)).rejects.toMatchObject({
      problem: { code: "forbidden", message: expect.stringContaining("persistentvolumeclaims") },
    });
    expect([await kube.names("sts", copy), await kube.names("pvc", copy)]).toEqual([["db"], ["data"]]);

    expect(keysOf((await clone(options)).removed)).toEqual(["statefulsets/db"]);
    expect((await kube.get("pvc", copy, "data")).metadata).not.toHaveProperty("ownerReferences");
  });

  test("takes up a clone that release 0.1.0 recorded, which can be listed and removed too", async () => {
    const { copy, options } = await newCopy([configMap("settings", { release: "2" })], { keepData: true });
    const labels = { "pulumi-lifeboat/clone": "earlier" };
    const [made] = await kube.create(undefined, {
      apiVersion: "v1",
      kind: "Namespace",
      metadata: { name: copy, labels },
    });
    await kube.create(copy, [
      configMap("settings", { release: "1" }, { labels }),
      configMap("dropped", {}, { labels }),
      configMap("testers"),
    ]);
    const record = {
      id: "earlier",
      entries: [{ resource: "namespaces", name: copy, apiVersion: "v1", uid: made.metadata.uid }],
    };
    await kube.create("kube-system", {
      ...configMap(`lifeboat-clone-${copy}`, {}, { labels: { "pulumi-lifeboat/engine": "true" } }),
      binaryData: { record: gzipSync(JSON.stringify(record)).toString("base64") },
    });
    expect(await describeClone({ name: copy })).toMatchObject({
      phase: "Unknown",
      namespaces: [copy],
      expiresAt: undefined,
    });

    expect(keysOf((await clone(options)).removed)).toEqual(["configmaps/dropped"]);
    expect([(await kube.get("cm", copy, "settings")).data, await kube.names("cm", copy)]).toEqual([
      { release: "2" },
      ["kube-root-ca.crt", "settings", "testers"],
    ]);
    await deleteClone({ name: copy });
    expect(await kube.get("ns", undefined, copy)).toBeUndefined();
  });
});

describe.concurrent("steps", () => {
  test("that name what the copy lacks are refused while the earlier copy is still there", async () => {
    const { copy, options } = await newCopy(
      [workload("StatefulSet", "db", { replicas: 0 }), ingress("web", ["shop.example.com"])],
      { hostMapping },
    );
    await clone(options);
    const { uid } = (await kube.get("ns", undefined, copy)).metadata;
    for (const [step, why] of [
      [{ ...waiting, needs: ["statefulset/bd"] }, "the copy has no statefulset/bd. Of that kind it has db"],
      [{ ...waiting, needs: ["ing/web"] }, "is a route"],
      [{ name: "mask", exec: { pod: "bd-0", command: ["true"] } }, "the copy has no pod bd-0"],
      [{ name: "mask", job: { ...waiting.job, hostNetwork: true } }, "job.hostNetwork would put it outside the fence"],
    ])
      await expect(clone({ ...options, isolate, prepare: [step] })).rejects.toThrow(why);
    expect((await kube.get("ns", undefined, copy)).metadata.uid).toBe(uid);
    expect((await planClone({ ...options, prepare: [waiting] })).steps).toEqual(["mask"]);
  });

  test("never run on data that is not the clone's", async () => {
    const source = await kube.namespace("shop", [claim("data")]);
    const theirs = await kube.namespace("theirs", [claim("data")]);
    const options = {
      name: theirs,
      namespaceMapping: { [source]: theirs },
      snapshotVolumes: false,
      prepare: [waiting],
    };
    await expect(clone(options)).rejects.toThrow(`persistentvolumeclaims ${theirs}/data, which is not the clone's`);
  });

  test("that are cancelled leave no copy", async () => {
    const { copy, options } = await newCopy([configMap("settings")], { prepare: [waiting] });
    const stop = new AbortController();
    const onProgress = ({ message }) => message === "running step mask" && stop.abort();
    await expect(clone(options, { signal: stop.signal, onProgress })).rejects.toThrow("cancelled");
    expect([
      await kube.get("ns", undefined, copy),
      await kube.get("cm", "kube-system", `lifeboat-clone-${copy}`),
    ]).toEqual([undefined, undefined]);
  });
});

// One at a time, since each would prune the others' clones.
describe("expiry", () => {
  test("a run that is killed in a step has exposed nothing, and prune removes it at once", async () => {
    const group = `${uniqueName("kill")}.example.com`;
    const jobTemplate = { spec: { template: { spec: { ...waiting.job, restartPolicy: "Never" } } } };
    const { copy, flags } = await newCopy([
      ...[
        widgetCrd(group),
        widget(group, "unknown-route"),
        ingress("web", ["shop.example.com"]),
        workload("Deployment", "web"),
        pod("bare"),
      ],
      {
        apiVersion: "batch/v1",
        kind: "CronJob",
        metadata: { name: "mail" },
        spec: { schedule: "* * * * *", jobTemplate },
      },
      workload("StatefulSet", "db", { replicas: 0 }),
      service("web", { type: "LoadBalancer" }),
      service("db", { type: "LoadBalancer" }, { annotations: { "tailscale.com/expose": "true" } }),
    ]);
    const steps = scratchFile("steps.yaml", JSON.stringify([{ ...waiting, needs: ["sts/db"] }]));
    const more = ["--prepare", steps, "--suspend-jobs=false", "--host-mappings", "shop.example.com:pr.example.com"];
    const child = spawn("lifeboat", [...flags, ...more], { stdio: "ignore" });
    const [running] = await eventually(
      async () => (await kube.names("pods", copy)).length > 0 && kube.names("pods", copy),
    );
    expect((await pruneClones()).clones).toContainEqual({ name: copy, keep: true, reason: "a run is at work on it" });
    child.kill("SIGKILL");
    await once(child, "exit");

    const there = await Promise.all(
      ["sts", "pods", "ing", "deploy", "cronjobs", `widgets.${group}`].map((kind) => kube.names(kind, copy)),
    );
    expect([running, ...there]).toEqual([expect.stringMatching(/^lifeboat-mask-/), ["db"], [running], [], [], [], []]);
    const services = await kube.list("svc", copy);
    expect(services.map(({ metadata, spec }) => [metadata.name, metadata.annotations, spec.type])).toEqual([
      ["db", undefined, "ClusterIP"],
    ]);
    expect((await lifeboat(["clone", "get", copy])).stdout).toMatch(/Interrupted +none .* never/);
    expect((await lifeboat(["clone", "prune"])).stdout).toMatch(new RegExp(`deleted +${copy} +its run ended`));
    expect(await kube.get("ns", undefined, copy)).toBeUndefined();
  });

  test("an update renews the ttl, a dry run removes nothing, and prune removes what has expired", async () => {
    const [short, long] = [await newCopy([], { ttl: "1ms" }), await newCopy([], { ttl: "1ms", keepData: true })];
    await Promise.all([clone(short.options), clone(long.options)]);
    const { expiresAt } = await clone({ ...long.options, ttl: "3d" });
    expect((await lifeboat(["clone", "describe", long.copy])).stdout).toMatch(
      new RegExp(`Phase: +Completed[^]*Expires: +${expiresAt}`),
    );
    const { clones, deleted } = await pruneClones({ dryRun: true });
    expect([clones.find(({ name }) => name === short.copy).keep, deleted]).toEqual([false, []]);
    expect((await kube.get("ns", undefined, short.copy)).status.phase).toBe("Active");

    expect((await pruneClones()).deleted).toEqual([short.copy]);
    expect([
      await kube.get("ns", undefined, short.copy),
      (await kube.get("ns", undefined, long.copy)).status.phase,
    ]).toEqual([undefined, "Active"]);
  });
});

test("twenty clones of one backup, made at once, are each whole and leave the source alone", async () => {
  const group = `${uniqueName("twenty")}.example.com`;
  const source = await kube.namespace("shop", [
    widgetCrd(group),
    widget(group, "one"),
    service("web", { type: "NodePort" }),
    secret("db"),
  ]);
  const { store, name: backupName } = await backUp(source);
  await kube.delete("crd", undefined, `widgets.${group}`);
  const proxy = await proxyCluster();
  const copies = Array.from({ length: 20 }, () => uniqueName("pr"));
  const make = (name) =>
    clone({ name, source: { store, backupName }, namespaceMapping: { [source]: name }, kubeconfig: proxy.kubeconfig });
  const results = await Promise.all(copies.map(make)).finally(proxy.stop);
  expect(results.flatMap(({ errors, warnings }) => [...errors, ...warnings])).toEqual([]);
  expect(proxy.writes().filter(({ path }) => path.includes(source))).toEqual([]);
  await Promise.all(copies.slice(1).map((name) => deleteClone({ name })));
  expect(await kube.names(`widgets.${group}`, copies[0])).toEqual(["one"]);
});
