import { afterAll, expect, onTestFinished, test } from "vitest";
import { clone, deleteClone, doctor, planClone, restore } from "../../../engine/index.js";
import { connect, eventually, uniqueName } from "../../support/kube.js";
import { configMap, ingress, secret, service, widgetCrd, workload } from "../../support/objects.js";
import { backUp, scratchFolder } from "../../support/runs.js";
import { grant, kubeconfigAs, roleBinding } from "../../support/tenant.js";

const kube = await connect();
afterAll(() => kube.close());

// Other tests leave CRDs, which a namespace's administrator is told of.
const besidesKinds = ({ phase, warnings, errors }) => ({
  phase,
  errors,
  warnings: warnings.filter(({ code }) => code !== "kinds-unseen"),
});
const clean = { phase: "Completed", errors: [], warnings: [] };

async function tenant(role = "admin") {
  const user = uniqueName("tenant");
  const shop = await kube.namespace("shop", (namespace) => [
    ...[configMap("menu"), secret("key"), service("web"), workload("Deployment", "web"), workload("StatefulSet", "db")],
    { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "web" } },
    roleBinding("web", "view", { kind: "ServiceAccount", name: "web", namespace }),
  ]);
  await eventually(async () => (await kube.names("pods", shop)).length === 2);
  const copy = await kube.namespace("copy");
  await grant(kube, user, role, [shop, copy]);
  return { user, shop, copy, kubeconfig: kubeconfigAs(user), namespaceMapping: { [shop]: copy } };
}

test("a namespace's administrator backs up, and restores the newest of their own and the cluster administrator's", async () => {
  const { shop, kubeconfig } = await tenant();
  const store = scratchFolder();
  expect((await doctor({ store, kubeconfig, includedNamespaces: [shop] })).errors).toEqual([]);
  await backUp(shop, { store });
  const own = await backUp(shop, { store, kubeconfig });
  expect(besidesKinds(own)).toEqual(clean);

  await kube.delete("statefulsets", shop, "db");
  await kube.delete("deployments", shop, "web");
  for (const [kind, name] of [
    ["cm", "menu"],
    ["secrets", "key"],
    ["svc", "web"],
    ["rolebindings", "web"],
  ])
    await kube.delete(kind, shop, name);
  await eventually(
    async () =>
      (await Promise.all(["pods", "controllerrevisions", "rs"].map((kind) => kube.names(kind, shop)))).flat().length ===
      0,
  );
  const restored = await restore({ store, kubeconfig, resourceTimeout: "10s" });
  expect(restored).toMatchObject({ ...clean, backupName: own.name });
  expect([await kube.names("statefulsets", shop), await kube.names("secrets", shop)]).toEqual([["db"], ["key"]]);
});

test("what an administrator cannot see of custom resources is said, and a viewer's backup is partial", async () => {
  const group = `${uniqueName("unseen")}.example.com`;
  await kube.create(undefined, widgetCrd(group));
  onTestFinished(() => kube.delete("crd", undefined, `widgets.${group}`, false));
  const [admin, viewer] = [await tenant(), await tenant("view")];
  const { kubeconfig, shop } = admin;
  await expect
    .poll(() => backUp(shop, { kubeconfig }), { timeout: 30_000 })
    .toMatchObject({
      phase: "Completed",
      warnings: [{ code: "kinds-unseen", message: expect.stringContaining(group) }],
    });
  expect((await backUp(shop, { kubeconfig, includedResources: ["cm", `widgets.${group}`] })).phase).toBe(
    "PartiallyFailed",
  );
  expect((await backUp(viewer.shop, { kubeconfig: viewer.kubeconfig })).errors).toMatchObject([
    { message: expect.stringContaining("secrets") },
  ]);
});

test("a namespace's administrator clones, renews the clone and deletes it", async () => {
  const { user, shop, copy, namespaceMapping } = await tenant();
  const target = { name: uniqueName("preview"), kubeconfig: kubeconfigAs(user, shop) };
  for (let round = 0; round < 2; round++) {
    expect(besidesKinds(await clone({ ...target, namespaceMapping, resourceTimeout: "10s" }))).toEqual(clean);
    expect(await kube.names("deployments", copy)).toEqual(["web"]);
  }
  // The record is the tenant's own word, which a cluster administrator does not act on unasked.
  await expect(deleteClone({ name: target.name, namespaceMapping: { a: shop } })).rejects.toThrow("no clone named");
  expect(besidesKinds(await deleteClone(target))).toEqual(clean);
  expect([await kube.names("deployments", copy), await kube.names("cm", shop)]).toEqual([
    [],
    ["kube-root-ca.crt", "menu"],
  ]);
});

test("a clone of the cluster administrator's backup knows that it stands beside its source", async () => {
  const { shop, kubeconfig, namespaceMapping } = await tenant();
  await kube.create(shop, ingress("web", ["shop.example.com"]));
  const { store, name: backupName } = await backUp(shop);
  const options = { name: uniqueName("preview"), kubeconfig, source: { store, backupName } };
  await expect(planClone({ ...options, includedNamespaces: [shop] })).rejects.toThrow("onto itself");
  expect((await clone({ ...options, namespaceMapping, resourceTimeout: "10s" })).errors).toEqual([]);
  await deleteClone({ name: options.name, kubeconfig, engineNamespace: namespaceMapping[shop] });
  expect(await kube.names("secrets", namespaceMapping[shop])).toEqual([]);
});
