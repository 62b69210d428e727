import { groupBy } from "../../base/collections.js";
import { globMatcher } from "../../base/glob.js";
import { crdResource, type ItemRef } from "../../base/object.js";

/** One after another. Data comes before the controllers that would make it anew, and pods before those that adopt them. */
export const firstResources = [
  crdResource,
  "namespaces",
  "storageclasses.storage.k8s.io",
  "volumeattributesclasses.storage.k8s.io",
  "volumesnapshotclasses.snapshot.storage.k8s.io",
  "volumesnapshotcontents.snapshot.storage.k8s.io",
  "volumesnapshots.snapshot.storage.k8s.io",
  "persistentvolumes",
  "clusterroles.rbac.authorization.k8s.io",
  "roles.rbac.authorization.k8s.io",
  "serviceaccounts",
  "clusterrolebindings.rbac.authorization.k8s.io",
  "rolebindings.rbac.authorization.k8s.io",
  "secrets",
  "configmaps",
  // A driver may need a Secret of the namespace in order to make or mount a volume.
  "persistentvolumeclaims",
  "priorityclasses.scheduling.k8s.io",
  "runtimeclasses.node.k8s.io",
  // A pod should start already fenced in, and with its Services in its environment.
  "networkpolicies.networking.k8s.io",
  "endpoints",
  "services",
  "pods",
  // After the saved pods, which may predate them; before the controllers, whose new pods need their defaults.
  "limitranges",
  "controllerrevisions.apps",
  "replicasets.apps",
  "clusterclasses.cluster.x-k8s.io",
];

/** What acts on others as soon as it exists, or could refuse them. */
export const lastResources = [
  "horizontalpodautoscalers.autoscaling",
  "clusterbootstraps.run.tanzu.vmware.com",
  "clusters.cluster.x-k8s.io",
  "clusterresourcesets.addons.cluster.x-k8s.io",
  "apps.kappctrl.k14s.io",
  "packageinstalls.packaging.carvel.dev",
  "resourcequotas",
  "apiservices.apiregistration.k8s.io",
  "mutatingadmissionpolicybindings.admissionregistration.k8s.io",
  "validatingadmissionpolicybindings.admissionregistration.k8s.io",
  "mutatingwebhookconfigurations.admissionregistration.k8s.io",
  "validatingwebhookconfigurations.admissionregistration.k8s.io",
];

/** Sorts into waves: one for each resource that `priorities` names, and one for all others where it has `-`. */
export function inWaves<T>(elements: Iterable<T>, resourceOf: (element: T) => string, priorities?: string[]): T[][] {
  const order = orderOf(priorities);
  const rank = (resource: string): number => order.indexOf(order.includes(resource) ? resource : "-");
  const byResource = [...groupBy(elements, resourceOf)].sort(([a], [b]) => rank(a) - rank(b) || a.localeCompare(b));
  return [...groupBy(byResource, ([resource]) => rank(resource)).values()].map((wave) =>
    wave.flatMap(([, some]) => some),
  );
}

/** Waves for each entry of `namespaces` in turn, and then for the rest. Those go by the source's names. */
export function inTurns<T extends { source: ItemRef; target: ItemRef }>(
  steps: Iterable<T>,
  { resources, namespaces = [] }: { resources?: string[]; namespaces?: string[] },
): T[][] {
  const matchers = namespaces.map((pattern) => globMatcher([pattern]));
  const order = orderOf(resources);
  const foundations = order.slice(0, order.indexOf("-"));
  const turnOf = ({ source: { namespace }, target }: T): number => {
    if (namespace === undefined) return foundations.includes(target.resource) ? 0 : matchers.length;
    const index = matchers.findIndex((matches) => matches(namespace));
    return index < 0 ? matchers.length : index;
  };
  return [...groupBy(steps, turnOf)]
    .sort(([a], [b]) => a - b)
    .flatMap(([, turn]) => inWaves(turn, ({ target }) => target.resource, resources));
}

function orderOf(priorities?: string[]): string[] {
  const given = priorities?.length ? priorities : [...firstResources, "-", ...lastResources];
  // Nothing can be created before these two, whatever the list says.
  return [...[crdResource, "namespaces"].filter((resource) => !given.includes(resource)), ...given, "-"];
}
