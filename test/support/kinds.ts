import { KindIndex } from "../../engine/kube/kind-index.js";

function kind(resource, name, namespaced, ...aliases) {
  const [plural, ...group] = resource.split(".");
  const apiVersion = group.length > 0 ? `${group.join(".")}/v1` : "v1";
  const verbs = ["get", "list", "create", "delete"];
  return {
    resource,
    apiVersion,
    plural,
    kind: name,
    aliases: [name.toLowerCase(), ...aliases],
    namespaced,
    verbs,
    versions: ["v1"],
    statusVersions: ["v1"],
  };
}

/** A few kinds, as discovery would give them. */
export const kinds = new KindIndex([
  kind("pods", "Pod", true, "po"),
  kind("secrets", "Secret", true),
  kind("configmaps", "ConfigMap", true, "cm"),
  kind("events", "Event", true, "ev"),
  kind("namespaces", "Namespace", false, "ns"),
  kind("persistentvolumes", "PersistentVolume", false, "pv"),
  kind("deployments.apps", "Deployment", true, "deploy"),
  kind("events.events.k8s.io", "Event", true, "ev"),
  kind("storageclasses.storage.k8s.io", "StorageClass", false, "sc"),
  kind("deployments.example.com", "Deployment", true),
]);
