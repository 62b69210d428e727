import { describe, expect, test } from "vitest";
import { applyMergePatch, mergePatchBetween } from "../../../engine/base/merge-patch.js";
import { mapHost } from "../../../engine/clone/hosts.js";
import { crdAction } from "../../../engine/restore/actions/crd.js";
import { engineObjectsAction } from "../../../engine/restore/actions/engine-objects.js";
import { mapImage } from "../../../engine/restore/actions/image-mapping.js";
import { podAction } from "../../../engine/restore/actions/pod.js";
import { secretAction } from "../../../engine/restore/actions/secret.js";
import { serviceAccountAction } from "../../../engine/restore/actions/service-account.js";
import { webhookAction } from "../../../engine/restore/actions/webhook.js";
import { authorshipOf } from "../../../engine/restore/apply/managers.js";
import { mapNamespaces } from "../../../engine/restore/mapping/namespaces.js";
import { Modifiers } from "../../../engine/restore/modifiers/rules.js";
import { chooseVersion } from "../../../engine/restore/plan/api-version.js";
import { inWaves } from "../../../engine/restore/plan/order.js";
import { whatHolds } from "../../../engine/restore/terminating.js";
import { coercePatchValue } from "../../../engine/spec/modifiers.js";

async function acted(action, object, ref = {}, related = undefined) {
  const item = structuredClone(object);
  return { ...(await action.execute(item, { saved: object, ref, backup: { get: async () => related } })), item };
}

describe("order", () => {
  const resources = ["widgets.example.com", "resourcequotas", "pods", "deployments.apps", "secrets", "namespaces"];
  test("named resources get a wave each, and all others share one", () => {
    expect(inWaves(resources, String)).toEqual([
      ["namespaces"],
      ["secrets"],
      ["pods"],
      ["deployments.apps", "widgets.example.com"],
      ["resourcequotas"],
    ]);
  });
  test("the user's list replaces ours, but namespaces still come first", () => {
    expect(inWaves(resources, String, ["widgets.example.com", "-", "secrets"])).toEqual([
      ["namespaces"],
      ["widgets.example.com"],
      ["deployments.apps", "pods", "resourcequotas"],
      ["secrets"],
    ]);
  });
});

test.each([
  ["the user's", { saved: ["v1", "v2", "v3"], served: ["v3", "v2", "v1"], priority: ["v9", "v2"] }, "v2"],
  ["the one that needs no webhook", { saved: ["v2", "v1"], served: ["v2", "v1"], webhookFree: "v1" }, "v1"],
  ["the target's preferred", { saved: ["v1", "v2"], served: ["v2", "v1"] }, "v2"],
  ["the source's preferred", { saved: ["v1", "v2"], served: ["v3", "v2", "v1"] }, "v1"],
  [
    "the highest in common",
    { saved: ["v0", "v2beta1", "v1", "v2alpha9"], served: ["v3", "v2alpha9", "v2beta1", "v1"] },
    "v1",
  ],
  ["the source's, if none is served", { saved: ["v1beta1"], served: ["v1"] }, "v1beta1"],
])("the API version is %s", (_which, facts, version) => expect(chooseVersion(facts)).toBe(version));

describe("actions", () => {
  test("a pod loses its node and its legacy token, and mirror and finished pods stay behind", async () => {
    const mounts = [
      { name: "web-token-abcde", mountPath: "/var/run/secrets/kubernetes.io/serviceaccount" },
      { name: "web-token-other" },
    ];
    const pod = {
      metadata: {},
      spec: {
        nodeName: "n",
        priority: 1,
        serviceAccountName: "web",
        volumes: mounts,
        containers: [{ volumeMounts: mounts }],
      },
    };
    expect((await acted(podAction, pod)).item.spec).toEqual({
      serviceAccountName: "web",
      volumes: [mounts[1]],
      containers: [{ volumeMounts: [mounts[1]] }],
    });
    expect((await acted(podAction, { ...pod, status: { phase: "Succeeded" } })).skip).toBe("it had finished");
    expect(
      (await acted(podAction, { ...pod, metadata: { annotations: { "kubernetes.io/config.mirror": "x" } } })).skip,
    ).toContain("static pod");
  });

  test("a generated token and the reference to it stay behind", async () => {
    const metadata = { name: "web-token-abcde", annotations: { "kubernetes.io/service-account.name": "web" } };
    const token = { type: "kubernetes.io/service-account-token", metadata };
    const account = { metadata: { name: "web" }, secrets: [{ name: "web-token-abcde" }, { name: "own" }] };
    expect((await acted(secretAction, token, {}, account)).skip).toContain("generated");
    expect((await acted(secretAction, token, {}, { ...account, secrets: [] })).skip).toBeUndefined();
    expect((await acted(serviceAccountAction({}), account, { name: "web" }, token)).item.secrets).toEqual([
      { name: "own" },
    ]);
  });

  test.each([
    ["none", "live"],
    ["update", "saved"],
  ])("under %s, merged ServiceAccounts keep all of both, and the %s value", (existingResourcePolicy, role) => {
    const account = (name) => ({
      metadata: { annotations: { role: name, [name]: "yes" } },
      imagePullSecrets: [{ name }, { name: "both" }],
    });
    expect(serviceAccountAction({ existingResourcePolicy }).merge(account("live"), account("saved"))).toMatchObject({
      metadata: { annotations: { role, live: "yes", saved: "yes" } },
      imagePullSecrets: [{ name: "live" }, { name: "both" }, { name: "saved" }],
    });
  });

  test("what the current API refuses of old CRDs and webhooks is rewritten", async () => {
    const crd = {
      apiVersion: "apiextensions.k8s.io/v1",
      spec: { preserveUnknownFields: true, versions: [{ name: "v1" }] },
    };
    expect((await acted(crdAction, crd)).item.spec).toEqual({
      versions: [
        { name: "v1", schema: { openAPIV3Schema: { type: "object", "x-kubernetes-preserve-unknown-fields": true } } },
      ],
    });
    const webhooks = {
      apiVersion: "admissionregistration.k8s.io/v1",
      webhooks: [{ sideEffects: "Unknown" }, { sideEffects: "NoneOnDryRun" }],
    };
    expect((await acted(webhookAction, webhooks)).item.webhooks).toEqual([
      { sideEffects: "None" },
      { sideEffects: "NoneOnDryRun" },
    ]);
  });

  test("schedules come back paused, and locations read-only", async () => {
    expect((await acted(engineObjectsAction, { spec: {} }, { resource: "schedules.velero.io" })).item.spec).toEqual({
      paused: true,
    });
    expect(
      (await acted(engineObjectsAction, { spec: {} }, { resource: "backupstoragelocations.velero.io" })).item.spec,
    ).toEqual({ accessMode: "ReadOnly" });
  });

  test("image mappings all apply, but not to each other's results; where they overlap, the longest wins", () => {
    expect(mapImage("old-team/app:v1", { "old-team/": "new-team/", "app:v1": "app:v2" })).toBe("new-team/app:v2");
    expect(mapImage("a.io/app", { "a.io": "b.io", "b.io": "c.io" })).toBe("b.io/app");
    expect(mapImage("old.io/team/app:1", { "old.io": "a.io", "old.io/team": "b.io/$&" })).toBe("b.io/$&/app:1");
  });
});

test.each([
  [
    "configmaps",
    [
      { manager: "helm", operation: "Update" },
      { manager: "controller", subresource: "status" },
    ],
    ["helm", false, false],
  ],
  ["configmaps", [{ manager: "flux", operation: "Apply" }], ["flux", true, false]],
  ["persistentvolumeclaims", [{ manager: "flux", operation: "Apply" }], ["lifeboat", false, true]],
  [
    "deployments.apps",
    [
      { manager: "flux", operation: "Apply" },
      { manager: "hpa", subresource: "scale" },
    ],
    ["lifeboat", false, true],
  ],
  ["configmaps", undefined, ["lifeboat", false, false]],
])("%s with the managers %j is written as %j", (resource, managers, expected) =>
  expect(Object.values(authorshipOf(resource, managers))).toEqual(expected),
);

test("a terminating namespace names the finalizers of both its lists", () => {
  const namespace = {
    metadata: { finalizers: ["example.com/a"] },
    spec: { finalizers: ["kubernetes", "example.com/b"] },
  };
  expect(whatHolds(namespace)).toBe(" (finalizers example.com/a, example.com/b)");
});

describe("namespace mapping", () => {
  test("reaches affinities, and kubectl's record of them, and swaps names without chaining", () => {
    const term = (namespaces) => ({
      affinity: { podAffinity: { requiredDuringSchedulingIgnoredDuringExecution: [{ namespaces }] } },
    });
    const pod = (namespace, namespaces) => ({ metadata: { namespace }, spec: term(namespaces) });
    const object = pod("a", ["a", "b", "constructor"]);
    object.metadata.annotations = {
      "kubectl.kubernetes.io/last-applied-configuration": JSON.stringify(pod("a", ["a"])),
    };
    mapNamespaces(object, "pods", { a: "b", b: "a" });
    expect(object).toMatchObject(pod("b", ["b", "a", "constructor"]));
    expect(JSON.parse(Object.values(object.metadata.annotations)[0])).toEqual(pod("b", ["b"]));
  });
});

test.each([
  ["shop.example.com", "pr.example.com"],
  ["a.cdn.example.com", "a.cdn.pr.example.com"],
  ["a.eu.cdn.example.com", "a.eu.example.org"],
  ["*.cdn.example.com", "*.cdn.pr.example.com"],
  ["cdn.example.com", undefined],
  ["notshop.example.com", undefined],
])("the host %s becomes %s", (host, mapped) => {
  expect(
    mapHost(host, {
      "shop.example.com": "pr.example.com",
      "*.cdn.example.com": "*.cdn.pr.example.com",
      "*.eu.cdn.example.com": "*.eu.example.org",
    }),
  ).toBe(mapped);
});

describe("modifiers", () => {
  test.each([
    ["3", 3],
    ["true", true],
    ["null", null],
    ['{"a":[1]}', { a: [1] }],
    ['"3"', "3"],
    ["1.2.3", "1.2.3"],
    ["0755", "0755"],
    ["", ""],
  ])("the value %j is %j", (text, value) => expect(coercePatchValue(text)).toEqual(value));

  const ref = { resource: "deployments.apps", namespace: "shop", name: "web-1" };
  const object = { metadata: { name: "web-1", labels: { app: "web" } }, spec: { replicas: 3 } };
  const scale = [{ operation: "replace", path: "/spec/replicas", value: "1" }];
  const replicasAfter = async (...rules) => (await new Modifiers(rules).apply(ref, object)).spec.replicas;

  test.each([
    [{ groupResource: "*.apps" }, true],
    [{ groupResource: "*.*" }, true],
    [{ groupResource: "**" }, true],
    [{ groupResource: "{pods,deployments.apps}" }, true],
    [{ groupResource: "*" }, false],
    [{ groupResource: "deployments" }, false],
    [{ namespaces: ["sh*"] }, true],
    [{ namespaces: ["other"] }, false],
    [{ resourceNameRegex: "(?i)WEB-[[:digit:]]" }, true],
    [{ resourceNameRegex: "^web$" }, false],
    [{ labelSelector: { matchLabels: { app: "db" } } }, false],
    [{ matches: [{ path: "/spec/replicas", value: "3" }] }, true],
    [{ matches: [{ path: "/spec/absent/deep", value: "3" }] }, false],
  ])("the conditions %j hold: %s", async (conditions, holds) => {
    expect(
      await replicasAfter({ conditions: { groupResource: "deployments.apps", ...conditions }, patches: scale }),
    ).toBe(holds ? 1 : 3);
  });

  test("a failed test skips its whole rule, and conditions see the unpatched object", async () => {
    const conditions = { groupResource: "deployments.apps" };
    expect(
      await replicasAfter({
        conditions,
        patches: [...scale, { operation: "test", path: "/spec/replicas", value: "9" }],
      }),
    ).toBe(3);
    const second = {
      conditions: { ...conditions, matches: [{ path: "/spec/replicas", value: "3" }] },
      mergePatches: [{ patchData: { spec: { replicas: 2 } } }],
    };
    expect(await replicasAfter({ conditions, patches: scale }, second)).toBe(2);
  });
});

test("a merge patch between two objects turns one into the other", () => {
  const [from, to] = [
    { a: { b: 1, constructor: "x" }, list: [1], gone: {} },
    { a: { b: 2n ** 60n, prototype: "y" }, list: [1], added: {} },
  ];
  expect(mergePatchBetween(from, to)).toEqual({
    a: { b: 2n ** 60n, constructor: null, prototype: "y" },
    gone: null,
    added: {},
  });
  expect(Object.entries(applyMergePatch(from, mergePatchBetween(from, to)))).toEqual(Object.entries(to));
});
