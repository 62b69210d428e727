import { valuesAt } from "../base/field-path.js";
import { crdResource, type ItemRef, itemKey, itemRef } from "../base/object.js";
import { unless } from "../kube/api-error.js";
import { podSpecPaths } from "../kube/builtin-kinds.js";
import type { Cluster } from "../kube/cluster.js";
import type { KindIndex } from "../kube/kind-index.js";

type Uses = [resource: string, path: string][];

const inPodSpecs = (field: string): Uses =>
  Object.entries(podSpecPaths).map(([resource, path]) => [resource, `${path}.${field}`]);
const roleUses: Uses = ["rolebindings", "clusterrolebindings"].map((plural) => [
  `${plural}.rbac.authorization.k8s.io`,
  "roleRef.name",
]);

/** Where other objects name each kind of cluster-wide one. */
const uses: Record<string, Uses> = {
  "priorityclasses.scheduling.k8s.io": inPodSpecs("priorityClassName"),
  "runtimeclasses.node.k8s.io": inPodSpecs("runtimeClassName"),
  "clusterroles.rbac.authorization.k8s.io": roleUses,
  "storageclasses.storage.k8s.io": [
    ["persistentvolumeclaims", "spec.storageClassName"],
    ["statefulsets.apps", "spec.volumeClaimTemplates[].spec.storageClassName"],
  ],
  "volumeattributesclasses.storage.k8s.io": [["persistentvolumeclaims", "spec.volumeAttributesClassName"]],
  "csidrivers.storage.k8s.io": [["persistentvolumes", "spec.csi.driver"]],
  "ingressclasses.networking.k8s.io": [["ingresses.networking.k8s.io", "spec.ingressClassName"]],
  "gatewayclasses.gateway.networking.k8s.io": [["gateways.gateway.networking.k8s.io", "spec.gatewayClassName"]],
  "volumesnapshotclasses.snapshot.storage.k8s.io": [
    ["volumesnapshots.snapshot.storage.k8s.io", "spec.volumeSnapshotClassName"],
  ],
  "deviceclasses.resource.k8s.io": [
    ["resourceclaims.resource.k8s.io", "spec.devices.requests[].exactly.deviceClassName"],
  ],
  "prioritylevelconfigurations.flowcontrol.apiserver.k8s.io": [
    ["flowschemas.flowcontrol.apiserver.k8s.io", "spec.priorityLevelConfiguration.name"],
  ],
  "validatingadmissionpolicies.admissionregistration.k8s.io": [
    ["validatingadmissionpolicybindings.admissionregistration.k8s.io", "spec.policyName"],
  ],
  "mutatingadmissionpolicies.admissionregistration.k8s.io": [
    ["mutatingadmissionpolicybindings.admissionregistration.k8s.io", "spec.policyName"],
  ],
};

export function canBeShared({ resource }: Pick<ItemRef, "resource">): boolean {
  return resource === crdResource || resource in uses;
}

/** Names something that uses a cluster-wide object. What cannot be checked counts as a user. */
export async function userOf(
  cluster: Cluster,
  kinds: KindIndex,
  { resource, name }: ItemRef,
): Promise<string | undefined> {
  const isCrd = resource === crdResource;
  for (const [user, path] of isCrd ? [[name, ""] as const] : (uses[resource] ?? [])) {
    const kind = kinds.get(user);
    const objects = kind ? await unless([403, 500, 503], cluster.list(kind, { metadataOnly: isCrd })) : [];
    if (!objects) return `${user}, which cannot be listed`;
    const found = objects.find((object) => isCrd || valuesAt<string>(object, path).includes(name));
    if (found) return itemKey(itemRef(user, found.metadata));
  }
  return undefined;
}
