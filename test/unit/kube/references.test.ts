import { expect, test } from "vitest";
import { itemKey } from "../../../engine/base/object.js";
import { madeByCluster } from "../../../engine/kube/cluster-made.js";
import { mayRefer, referencesOf } from "../../../engine/kube/references.js";
import { kinds } from "../../support/kinds.js";

const widgets = "widgets.example.com";

test.each([
  ["pods", { containers: [{ name: "a", envFrom: [{ secretRef: { name: "x" } }] }] }, ["required secrets shop/x"]],
  ["pods", { volumes: [{ name: "a", configMap: { name: "x", optional: true } }] }, ["possible configmaps shop/x"]],
  [
    "pods",
    { imagePullSecrets: [{ name: "x" }], volumes: [{ configMap: { name: "kube-root-ca.crt" } }] },
    ["possible secrets shop/x"],
  ],
  [widgets, { storage: { storageClass: "x" } }, ["possible storageclasses.storage.k8s.io x"]],
  [widgets, { a: [{ adminPasswordSecretKeyRef: { name: "x", namespace: "vault" } }] }, ["possible secrets vault/x"]],
  [widgets, { target: { apiVersion: "apps/v1", kind: "Deployment", name: "x" } }, ["likely deployments.apps shop/x"]],
  [
    widgets,
    { target: { group: "example.com", kind: "Deployment", name: "x" } },
    ["likely deployments.example.com shop/x"],
  ],
  [widgets, { pod: { name: "x" }, secretName: "{{ template }}", displayName: "x" }, []],
])("%s with %j refers to %j", (resource, spec, expected) => {
  const object = { metadata: { name: "one", namespace: "shop" }, spec };
  expect(referencesOf(resource, object, kinds).map(({ to, strength }) => `${strength} ${itemKey(to)}`)).toEqual(
    expected,
  );
  expect(mayRefer(resource, Buffer.from(JSON.stringify(object)))).toBe(true);
});

test.each([
  [["kube-apiserver"], "certain"],
  [undefined, "perhaps"],
  [["kube-apiserver", "kubectl-edit"], undefined],
  [["helm"], undefined],
])("a role with the default label and the managers %j is the cluster's: %s", (managers, verdict) => {
  const labels = { "kubernetes.io/bootstrapping": "rbac-defaults" };
  const metadata = { labels, managedFields: managers?.map((manager) => ({ manager })) };
  expect(madeByCluster("clusterroles.rbac.authorization.k8s.io", { metadata })).toBe(verdict);
});
