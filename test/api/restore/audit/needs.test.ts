// What saved objects rely on: it comes along, or the run says that it is missing.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { clone, describeBackup, planRestore, restore } from "../../../../engine/index.js";
import { foreignBackup } from "../../../support/foreign-backup.js";
import { connect, eventually, uniqueName } from "../../../support/kube.js";
import {
  binding,
  boundClaim,
  claim,
  clusterRole,
  configMap,
  crdVersion,
  image,
  ownedBy,
  pod,
  secret,
  service,
  storageClass,
  widget,
  widgetCrd,
} from "../../../support/objects.js";
import { backUp, codesOf, itemOf, lifeboat, problemsAbout } from "../../../support/runs.js";

let kube;
beforeAll(async () => void (kube = await connect()));
afterAll(() => kube.close());

const account = (namespace) => ({ kind: "ServiceAccount", name: "default", namespace });
const quiet = { phase: "Completed", errors: [], warnings: [] };
const noData = { snapshotVolumes: false };
const planOf = (backup, more = {}) => planRestore({ store: backup.store, backupName: backup.name, ...more });
const bound = (namespace) =>
  eventually(async () => (await kube.list("pvc", namespace)).every(({ status }) => status.phase === "Bound"));

/** It applies only to namespaces with its own label, so that other tests can write. */
const webhook = (name, namespace, failurePolicy = "Fail") => ({
  apiVersion: "admissionregistration.k8s.io/v1",
  kind: "ValidatingWebhookConfiguration",
  metadata: { name, labels: { case: name } },
  webhooks: [
    {
      name: "guard.example.com",
      admissionReviewVersions: ["v1"],
      sideEffects: "None",
      failurePolicy,
      clientConfig: { service: { namespace, name: "guard" } },
      namespaceSelector: { matchLabels: { guarded: name } },
      rules: [{ apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["secrets"] }],
    },
  ],
});

describe.concurrent("rights", () => {
  test("a ClusterRole that only a RoleBinding uses comes back, with the roles that it is aggregated from", async () => {
    const [role, part] = [uniqueName("role"), uniqueName("part")];
    const namespace = await kube.namespace("rights", (name) => [
      clusterRole(part, {}, { labels: { into: role } }),
      clusterRole(role, { rules: [], aggregationRule: { clusterRoleSelectors: [{ matchLabels: { into: role } }] } }),
      binding("RoleBinding", "reader", role, [account(name)]),
    ]);
    const backup = await backUp(namespace);
    for (const name of [role, part]) await kube.delete("clusterrole", undefined, name);
    await kube.delete("rolebinding", namespace, "reader");
    expect(await backup.restore({ includedNamespaces: [namespace] })).toMatchObject(quiet);
    await eventually(async () => (await kube.get("clusterrole", undefined, role)).rules?.length === 1);
  });

  test("bindings that name an account as a user or a group come along; one in another namespace is a need", async () => {
    const other = await kube.namespace("other");
    const namespace = await kube.namespace("named", (name) => [
      binding("ClusterRoleBinding", `${name}-user`, "view", [
        { kind: "User", name: `system:serviceaccount:${name}:default` },
      ]),
      binding("ClusterRoleBinding", `${name}-group`, "view", [
        { kind: "Group", name: `system:serviceaccounts:${name}` },
      ]),
    ]);
    await kube.create(other, binding("RoleBinding", "guest", "view", [account(namespace)]));
    const backup = await backUp(namespace);
    expect((await backup.contents()).filter((item) => item.includes("Role")).sort()).toEqual([
      `ClusterRoleBinding ${namespace}-group`,
      `ClusterRoleBinding ${namespace}-user`,
    ]);
    expect((await backup.describe()).needs.map(({ object }) => object.name)).toEqual(["view", "guest"]);
    expect(await backup.restore()).toMatchObject(quiet);
    await kube.delete("rolebinding", other, "guest");
    expect((await planOf(backup)).warnings).toMatchObject([
      { code: "rights-missing", object: { name: "default" }, message: expect.stringContaining(`${other}/guest`) },
    ]);
  });

  test("an add-on's role comes back although it is labelled as one of the cluster's defaults", async () => {
    const name = uniqueName("addon");
    await kube.create(undefined, clusterRole(name, {}, { labels: { "kubernetes.io/bootstrapping": "rbac-defaults" } }));
    const backup = await backUp([], {
      includedResources: ["clusterroles"],
      labelSelector: "kubernetes.io/bootstrapping",
    });
    await kube.delete("clusterrole", undefined, name);
    const result = await backup.restore();
    expect(result).toMatchObject({ ...quiet, counts: { created: 1 } });
    expect(await kube.get("clusterrole", undefined, name)).toBeDefined();
    expect(itemOf(result, "clusterroles.rbac.authorization.k8s.io", "cluster-admin").reason).toContain("makes its own");
  });

  test("a restore that excludes a namespace names the cluster-scoped objects that it leaves lost", async () => {
    const name = uniqueName("lost");
    await kube.create(undefined, clusterRole(name, {}, { labels: { case: name } }));
    await kube.namespace("kept", [configMap("one", {}, { labels: { case: name } })]);
    const backup = await backUp([], { labelSelector: `case=${name}` });
    expect(await backup.restore({ excludedNamespaces: ["scratch"] })).toMatchObject(quiet);
    await kube.delete("clusterrole", undefined, name);
    expect((await backup.restore({ excludedNamespaces: ["scratch"] })).warnings).toMatchObject([
      { object: { name }, remedy: expect.stringContaining("--include-cluster-resources") },
    ]);
    expect(await backup.restore({ excludedNamespaces: ["scratch"], includeClusterResources: false })).toMatchObject(
      quiet,
    );
  });
});

describe.concurrent("a need", () => {
  test("is recorded and described, and one warning names all who miss it", async () => {
    const name = uniqueName("class");
    const claims = ["a", "b", "c"].map((each) => claim(each, { storageClassName: name }));
    const backup = await backUp(await kube.namespace("classes", [storageClass(name), ...claims]), noData);
    expect((await lifeboat(["backup", "describe", backup.name, "--store", backup.store])).stdout).toContain(
      `storageclasses.storage.k8s.io ${name}, for persistentvolumeclaims`,
    );
    expect((await planOf(backup)).warnings).toEqual([]);
    await kube.delete("sc", undefined, name);
    const [namespace] = (await backup.describe()).resources["v1/Namespace"];
    const { warnings } = await planOf(backup, { namespaceMapping: { [namespace]: uniqueName("copy") } });
    expect(warnings).toMatchObject([{ code: "need-missing", objects: [{ name: "a" }, { name: "b" }, { name: "c" }] }]);
  });

  test("is worked out from an archive that records none", async () => {
    const namespace = uniqueName("foreign");
    const volumes = [
      { name: "a", secret: { secretName: "required" } },
      { name: "b", secret: { secretName: "spare", optional: true } },
    ];
    const source = await foreignBackup([
      [`resources/pods/namespaces/${namespace}/web.json`, pod("web", { volumes }, { namespace })],
    ]);
    expect((await restore(source)).warnings).toMatchObject([
      { code: "need-missing", object: { name: "web" }, message: expect.stringContaining("/required") },
    ]);
  });

  test("of the application's own comes along past a label selector, in a kind never seen too", async () => {
    const group = `${uniqueName("refs")}.example.com`;
    const labels = { labels: { app: "web" } };
    const namespace = await kube.namespace("selected", [
      widgetCrd(group),
      secret("login"),
      secret("unrelated"),
      configMap("settings"),
    ]);
    const [owner] = await kube.create(
      namespace,
      widget(group, "owner", { auth: { passwordSecretRef: { name: "login" } } }),
    );
    await kube.patch(`widgets.${group}`, namespace, "owner", { status: { ready: true } }, "status");
    await kube.create(namespace, secret("generated", {}, ownedBy(owner)));
    const containers = [{ name: "main", image, envFrom: [{ configMapRef: { name: "settings" } }] }];
    await kube.create(namespace, pod("web", { containers }, { ...labels, ...ownedBy(owner) }));
    const backup = await backUp(namespace, { labelSelector: "app=web" });
    expect((await backup.contents()).filter((item) => item.includes("/")).sort()).toEqual(
      ["ConfigMap N/settings", "Pod N/web", "Secret N/generated", "Secret N/login", "Widget N/owner"].map((item) =>
        item.replace("N/", `${namespace}/`),
      ),
    );
    const copy = uniqueName("copy");
    await (await backUp(namespace)).restore({ labelSelector: "app=web", namespaceMapping: { [namespace]: copy } });
    expect(await kube.names("secrets", copy)).toEqual(["generated", "login"]);
    const filtered = await backUp(namespace, { excludedResources: ["secrets"] });
    expect(filtered).toMatchObject(quiet);
    expect((await filtered.describe()).needs).toMatchObject([
      { object: { name: "login" }, neededBy: [{ name: "owner" }] },
    ]);
  });

  test("that the source has lost is a warning of the backup", async () => {
    const volumes = [{ name: "a", configMap: { name: "deleted" } }];
    const backup = await backUp(await kube.namespace("dangling", [pod("web", { volumes })]));
    expect(backup.warnings).toMatchObject([{ code: "related-missing", object: { name: "web" } }]);
  });

  test("that was deleted but is still in use is saved, with a verdict on its data", async () => {
    const volumes = [
      { name: "data", persistentVolumeClaim: { claimName: "data" } },
      { name: "settings", configMap: { name: "settings" } },
    ];
    const namespace = await kube.namespace("deleted", (name) => [
      ...boundClaim(name, "data"),
      configMap("settings"),
      configMap("unused"),
      pod("user", { volumes }),
    ]);
    await bound(namespace);
    for (const target of [
      ["pvc", namespace, "data"],
      ["cm", namespace, "settings"],
      ["cm", namespace, "unused"],
      ["pv", undefined, `${namespace}-data`],
    ]) {
      await kube.patch(...target, { metadata: { finalizers: ["example.com/hold"] } });
      await kube.delete(...target, false);
    }
    const backup = await backUp(namespace);
    expect(backup).toMatchObject({ phase: "PartiallyFailed", volumes: [{ claim: "data", verdict: "unprotected" }] });
    expect(backup.warnings.map(({ object }) => object.name).sort()).toEqual(["data", `${namespace}-data`, "settings"]);
    expect((await backup.describe()).leftOut).toMatchObject([{ object: { name: "unused" } }]);
  });
});

test("a backup says so when a namespace that it names, or an owner, is being deleted", async () => {
  const namespace = await kube.namespace("going");
  const [owner] = await kube.create(namespace, configMap("owner", {}, { finalizers: ["example.com/hold"] }));
  await kube.create(namespace, configMap("owned", {}, ownedBy(owner)));
  await kube.delete("cm", namespace, "owner", false);
  expect((await backUp(namespace)).warnings).toMatchObject([{ code: "related-left-out", object: { name: "owned" } }]);
  await kube.delete("ns", undefined, namespace, false);
  expect(codesOf((await backUp(namespace)).warnings)).toContain("namespace-terminating");
  await kube.patch("cm", namespace, "owner", { metadata: { finalizers: null } });
});

test("what remains of a namespace that is being deleted is left out quietly, unless it is named", async () => {
  const [going, staying] = await Promise.all(
    ["going", "staying"].map((name) =>
      kube.namespace(name, [configMap("left", {}, { finalizers: ["example.com/hold"] })]),
    ),
  );
  await kube.delete("ns", undefined, going, false);
  const [matched, named] = await Promise.all([backUp([`${going}*`, staying]), backUp(going)]);
  for (const namespace of [going, staying])
    await kube.patch("cm", namespace, "left", { metadata: { finalizers: null } });

  expect(matched).toMatchObject({ phase: "Completed", warnings: [] });
  const reasonsIn = async ({ store, name }) =>
    (await describeBackup({ store, name })).leftOut.filter(({ object }) => object.name === "left");
  expect(await reasonsIn(matched)).toMatchObject([
    { object: { namespace: going }, reason: "its namespace is being deleted" },
  ]);
  expect(await reasonsIn(named)).not.toMatchObject([{ reason: "its namespace is being deleted" }]);
});

describe.concurrent("what could block others", () => {
  test("a fail-closed webhook is held back while its Service is lost, and comes back with it", async () => {
    const [name, lenient] = [uniqueName("guard"), uniqueName("lenient")];
    const home = await kube.namespace("guard", (namespace) => [
      service("guard"),
      webhook(name, namespace),
      webhook(lenient, namespace, "Ignore"),
    ]);
    const bystander = await kube.namespace("bystander", [], { guarded: name });
    const [alone, whole] = [await backUp([], { labelSelector: `case in (${name},${lenient})` }), await backUp(home)];
    for (const each of [name, lenient]) await kube.delete("validatingwebhookconfigurations", undefined, each);
    await kube.delete("ns", undefined, home);

    const result = await alone.restore();
    expect([codesOf(problemsAbout(result, name)), codesOf(problemsAbout(result, lenient))]).toEqual([
      ["held-back"],
      ["need-missing"],
    ]);
    expect(await kube.get("validatingwebhookconfigurations", undefined, name)).toBeUndefined();
    await kube.create(bystander, secret("written"));

    expect(codesOf((await planOf(whole, { includedNamespaces: [home] })).warnings)).toEqual(["need-missing"]);
    expect(await whole.restore()).toMatchObject(quiet);
    expect(await kube.get("validatingwebhookconfigurations", undefined, name)).toBeDefined();
  });

  test("so are an APIService without its Service, and a policy's binding without its parameters", async () => {
    const [group, name] = [`${uniqueName("api")}.example.com`, uniqueName("policy")];
    const admission = (kind, spec) => ({
      apiVersion: "admissionregistration.k8s.io/v1",
      kind,
      metadata: { name },
      spec,
    });
    const apiService = {
      apiVersion: "apiregistration.k8s.io/v1",
      kind: "APIService",
      metadata: { name: `v1.${group}` },
      spec: {
        group,
        version: "v1",
        groupPriorityMinimum: 1,
        versionPriority: 1,
        service: { namespace: "lost", name: "api" },
      },
    };
    const paramRef = { namespace: "lost", name: "limits", parameterNotFoundAction: "Deny" };
    const source = await foreignBackup([
      [`resources/apiservices.apiregistration.k8s.io/cluster/v1.${group}.json`, apiService],
      [
        `resources/validatingadmissionpolicies.admissionregistration.k8s.io/cluster/${name}.json`,
        admission("ValidatingAdmissionPolicy", {
          paramKind: { apiVersion: "v1", kind: "ConfigMap" },
          matchConstraints: {
            resourceRules: [{ apiGroups: [group], apiVersions: ["*"], operations: ["CREATE"], resources: ["*"] }],
          },
          validations: [{ expression: "true" }],
        }),
      ],
      [
        `resources/validatingadmissionpolicybindings.admissionregistration.k8s.io/cluster/${name}.json`,
        admission("ValidatingAdmissionPolicyBinding", { policyName: name, validationActions: ["Deny"], paramRef }),
      ],
    ]);
    const plan = await planRestore(source);
    expect([codesOf(plan.warnings), plan.items.map(({ action }) => action)]).toEqual([
      ["held-back", "held-back"],
      ["create", "skip", "skip"],
    ]);
  });

  test("a second default class does not take the place of the target's", async () => {
    const [theirs, ours] = [uniqueName("theirs"), uniqueName("ours")];
    const ingressClass = (name) => ({
      apiVersion: "networking.k8s.io/v1",
      kind: "IngressClass",
      metadata: { name, annotations: { "ingressclass.kubernetes.io/is-default-class": "true" } },
      spec: { controller: "example.com/ingress" },
    });
    await kube.create(undefined, ingressClass(theirs));
    try {
      const result = await restore(
        await foreignBackup([[`resources/ingressclasses.networking.k8s.io/cluster/${ours}.json`, ingressClass(ours)]]),
      );
      expect(codesOf(result.warnings)).toEqual(["default-kept"]);
      expect((await kube.get("ingressclass", undefined, ours)).metadata.annotations).toBeUndefined();
    } finally {
      await kube.delete("ingressclass", undefined, theirs);
    }
  });
});

describe.concurrent("claims of one size and class, saved without their volumes", () => {
  const names = ["a", "b", "c", "d", "e", "f"];
  async function lose({ clearsClaimRef, policy = "Retain", ...options }) {
    const storageClassName = uniqueName("manual");
    const namespace = await kube.namespace("disks", (name) =>
      names
        .flatMap((each) => boundClaim(name, each, { storageClassName, persistentVolumeReclaimPolicy: policy }))
        .map((object) => ({ ...object, spec: { ...object.spec, storageClassName } })),
    );
    await bound(namespace);
    const backup = await backUp(namespace, { ...noData, includeClusterResources: false, ...options });
    const volumes = names.map((name) => `${namespace}-${name}`);
    for (const volume of volumes)
      await kube.patch("pv", undefined, volume, { spec: { persistentVolumeReclaimPolicy: "Retain" } });
    await kube.delete("ns", undefined, namespace);
    const reach = (phase) =>
      eventually(async () =>
        (await Promise.all(volumes.map((name) => kube.get("pv", undefined, name)))).every(
          ({ status }) => status.phase === phase,
        ),
      );
    await reach("Released");
    if (clearsClaimRef) {
      for (const volume of volumes) await kube.patch("pv", undefined, volume, { spec: { claimRef: null } });
      await reach("Available");
    }
    return { namespace, backup, volumes };
  }

  test.for([
    { clearsClaimRef: true },
    { clearsClaimRef: false },
    { clearsClaimRef: false, policy: "Delete", includeClusterResources: undefined },
  ])("each get their own disk back: %j", async (circumstances) => {
    const { namespace, backup, volumes } = await lose(circumstances);
    expect(await backup.restore()).toMatchObject(quiet);
    await bound(namespace);
    expect((await kube.list("pvc", namespace)).map(({ spec }) => spec.volumeName)).toEqual(volumes);
  });

  test("are not created in a copy, where they would take those disks", async () => {
    const { namespace, backup } = await lose({ clearsClaimRef: true });
    const copy = uniqueName("copy");
    const result = await clone({
      name: copy,
      source: { store: backup.store },
      namespaceMapping: { [namespace]: copy },
    });
    expect(codesOf(result.errors)).toEqual(names.map(() => "volume-exposed"));
    expect(await kube.names("pvc", copy)).toEqual([]);
  });
});

test("a field that only the stored version has survives, or is named where that version is gone", async () => {
  const group = `${uniqueName("versions")}.example.com`;
  const version = (name, storage, fields) => {
    const properties = Object.fromEntries(fields.map((field) => [field, { type: "string" }]));
    return crdVersion(name, {
      storage,
      schema: { openAPIV3Schema: { type: "object", properties: { spec: { type: "object", properties } } } },
    });
  };
  const crd = widgetCrd(group, {
    versions: [version("v1", false, ["size"]), version("v1beta1", true, ["size", "legacy"])],
  });
  const namespace = await kube.namespace("versions", [
    crd,
    { ...widget(group, "one", { size: "s", legacy: "kept" }), apiVersion: `${group}/v1beta1` },
  ]);
  const backup = await backUp(namespace, { includeClusterResources: false });
  await kube.delete(`widgets.${group}`, namespace, "one");
  expect(await backup.restore()).toMatchObject(quiet);
  expect(
    (await kube.cluster.get({ apiVersion: `${group}/v1beta1`, plural: "widgets" }, { namespace, name: "one" })).spec
      .legacy,
  ).toBe("kept");

  await kube.delete("crd", undefined, crd.metadata.name);
  await kube.create(undefined, widgetCrd(group, { versions: [version("v1", true, ["size"])] }));
  await eventually(async () => (await kube.cluster.api.json({ path: `/apis/${group}` })).versions.length === 1);
  expect((await backup.restore()).warnings).toMatchObject([
    { code: "fields-dropped", message: expect.stringContaining("spec.legacy") },
  ]);
});
