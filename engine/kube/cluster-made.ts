// Tells the objects that a cluster makes for itself from those of its users and add-ons.
import { type KubeObject, qualifiedName } from "../base/object.js";

const controlPlaneManagers = [
  "kube-apiserver",
  "kube-controller-manager",
  "api-priority-and-fairness-config-producer-v1",
  "clusterrole-aggregation-controller",
];

/** True if the control plane wrote all of it, false if anyone else wrote any, and undefined if it does not say. */
export function isWrittenByControlPlane({ metadata }: KubeObject): boolean | undefined {
  const writers = metadata.managedFields?.filter(({ subresource }) => subresource !== "status") ?? [];
  return writers.length > 0 ? writers.every(({ manager = "" }) => controlPlaneManagers.includes(manager)) : undefined;
}

const hasMark =
  (key: string, value?: string) =>
  ({ metadata }: KubeObject): boolean => {
    const found = metadata.labels?.[key] ?? metadata.annotations?.[key];
    return found !== undefined && found === (value ?? found);
  };
const isNamed =
  (...names: string[]) =>
  ({ metadata }: KubeObject): boolean =>
    names.includes(qualifiedName(metadata));

/** Each cluster has its own of these, whose content is right only there. */
const ownToEachCluster: Record<string, (object: KubeObject) => boolean> = {
  configmaps: (object) =>
    object.metadata.name === rootCaName ||
    isNamed(
      "kube-system/extension-apiserver-authentication",
      "kube-system/kube-apiserver-legacy-service-account-token-tracking",
      "kube-public/cluster-info",
    )(object),
  services: isNamed("default/kubernetes"),
  endpoints: isNamed("default/kubernetes"),
  "endpointslices.discovery.k8s.io": isNamed("default/kubernetes"),
  "servicecidrs.networking.k8s.io": isNamed("kubernetes"),
  "priorityclasses.scheduling.k8s.io": isNamed("system-node-critical", "system-cluster-critical"),
};

const isBootstrapped = hasMark("kubernetes.io/bootstrapping", "rbac-defaults");
const isAutoUpdated = hasMark("apf.kubernetes.io/autoupdate-spec", "true");

/** The marks of a cluster's defaults. Add-ons copy them, and users change what bears them. */
const markedAsDefault: Record<string, (object: KubeObject) => boolean> = {
  "apiservices.apiregistration.k8s.io": hasMark("kube-aggregator.kubernetes.io/automanaged"),
  "flowschemas.flowcontrol.apiserver.k8s.io": isAutoUpdated,
  "prioritylevelconfigurations.flowcontrol.apiserver.k8s.io": isAutoUpdated,
  "clusterroles.rbac.authorization.k8s.io": isBootstrapped,
  "clusterrolebindings.rbac.authorization.k8s.io": isBootstrapped,
  "roles.rbac.authorization.k8s.io": isBootstrapped,
  "rolebindings.rbac.authorization.k8s.io": isBootstrapped,
};

/** The ConfigMap that a controller puts into every namespace. */
export const rootCaName = "kube-root-ca.crt";

/**
 * A name or a mark only raises the question. `certain`: its field managers show that the control plane made it.
 * `perhaps`: only finding one in the target can show that.
 */
export function madeByCluster(resource: string, object: KubeObject): "certain" | "perhaps" | undefined {
  const isOwn = ownToEachCluster[resource]?.(object);
  if (!isOwn && !markedAsDefault[resource]?.(object)) return undefined;
  const byControlPlane = isWrittenByControlPlane(object);
  // The controller that publishes this one overwrites whatever else has its name.
  if (byControlPlane || (object.metadata.name === rootCaName && isOwn)) return "certain";
  return isOwn || byControlPlane === undefined ? "perhaps" : undefined;
}
