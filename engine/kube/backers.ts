// References in the other direction: objects that no saved one names, but that are there for its sake.
import { remember } from "../base/collections.js";
import { valuesAt } from "../base/field-path.js";
import { itemKey, itemRef, type ItemRef, type KubeObject } from "../base/object.js";
import { type LabelSelector, matchesSelector } from "../spec/selector.js";

export const clusterRoles = "clusterroles.rbac.authorization.k8s.io";
const clusterRoleBindings = "clusterrolebindings.rbac.authorization.k8s.io";
const roleBindings = "rolebindings.rbac.authorization.k8s.io";
export const apiServices = "apiservices.apiregistration.k8s.io";
export const webhookConfigurations = ["mutating", "validating"].map(
  (type) => `${type}webhookconfigurations.admissionregistration.k8s.io`,
);

/** By resource, the resources whose objects may be there for the sake of one of it. */
export const backerResources: Record<string, string[]> = {
  serviceaccounts: [clusterRoleBindings, roleBindings],
  services: [...webhookConfigurations, apiServices],
};

/** The ServiceAccounts that a binding names, or the Services to which a webhook or an APIService sends requests. */
export function backedBy(resource: string, object: KubeObject): ItemRef[] {
  if (resource === roleBindings || resource === clusterRoleBindings)
    return valuesAt<Subject>(object, "subjects[]").flatMap((subject) => accountOf(subject, object) ?? []);
  const path = resource === apiServices ? "spec.service" : "webhooks[].clientConfig.service";
  return valuesAt<{ namespace: string; name: string }>(object, path).map((service) => itemRef("services", service));
}

/** The keys under which `backedBy` may name an object. */
export function backedKeys(ref: ItemRef): string[] {
  return [itemKey(ref), itemKey({ ...ref, name: everyAccount })];
}

/** The roles from which a controller fills an aggregated ClusterRole. */
export function aggregatedInto(role: KubeObject, all: KubeObject[]): ItemRef[] {
  const selectors = valuesAt<LabelSelector>(role, "aggregationRule.clusterRoleSelectors[]");
  return all
    .filter(({ metadata }) => selectors.some((selector) => matchesSelector(selector, metadata.labels)))
    .map(({ metadata }) => itemRef(clusterRoles, metadata));
}

interface Subject {
  kind: string;
  name: string;
  namespace?: string;
}

const everyAccount = "*";

/** An account can also be named as a user, and all of a namespace's as a group. */
function accountOf({ kind, name, namespace }: Subject, binding: KubeObject): ItemRef | undefined {
  if (kind === "ServiceAccount")
    return itemRef("serviceaccounts", { namespace: namespace ?? binding.metadata.namespace, name });
  const [, home, account = everyAccount] = /^system:serviceaccounts?:([^:]+)(?::(.+))?$/.exec(name) ?? [];
  return home ? { resource: "serviceaccounts", namespace: home, name: account } : undefined;
}

/** What an operator makes for its resource and cannot make again: passwords, generated settings, data. */
export const ownedState = ["secrets", "configmaps", "persistentvolumeclaims"];

/** Adds objects to an index by the UIDs of their owners. */
export function indexByOwner(resource: string, objects: Iterable<KubeObject>, index: Map<string, ItemRef[]>): void {
  for (const { metadata } of objects)
    for (const { uid } of metadata.ownerReferences ?? [])
      remember(index, uid, () => []).push(itemRef(resource, metadata));
}
