import { crdResource, type ItemRef, type KubeObject, splitResource } from "../base/object.js";
import { type ApiKind, kindOfCrd } from "../kube/api-kind.js";
import { KindIndex } from "../kube/kind-index.js";
import type { ItemSet } from "./item-set.js";

// Only discovery tells these, and a backup is read without a cluster.
// prettier-ignore
const shortNames: Record<string, string[]> = {
  configmaps: ["cm"], endpoints: ["ep"], events: ["ev"], limitranges: ["limits"], namespaces: ["ns"], nodes: ["no"],
  persistentvolumeclaims: ["pvc"], persistentvolumes: ["pv"], pods: ["po"], replicationcontrollers: ["rc"],
  resourcequotas: ["quota"], serviceaccounts: ["sa"], services: ["svc"], [crdResource]: ["crd", "crds"],
  "daemonsets.apps": ["ds"], "deployments.apps": ["deploy"], "replicasets.apps": ["rs"], "statefulsets.apps": ["sts"],
  "horizontalpodautoscalers.autoscaling": ["hpa"], "cronjobs.batch": ["cj"], "poddisruptionbudgets.policy": ["pdb"],
  "certificatesigningrequests.certificates.k8s.io": ["csr"], "ingresses.networking.k8s.io": ["ing"],
  "networkpolicies.networking.k8s.io": ["netpol"], "ipaddresses.networking.k8s.io": ["ip"],
  "priorityclasses.scheduling.k8s.io": ["pc"], "storageclasses.storage.k8s.io": ["sc"],
  "volumeattributesclasses.storage.k8s.io": ["vac"],
};

/** The kinds of saved objects, as far as those and their CRDs tell. Kubernetes' own come first, as in discovery. */
export function kindsIn(items: ItemSet): KindIndex {
  const depth = (resource: string): number => Math.min(resource.split(".").length, 3);
  const resources = items.resources().sort((a, b) => depth(a) - depth(b) || a.localeCompare(b));
  return new KindIndex(resources.flatMap((resource) => kindOf(items, resource) ?? []));
}

function kindOf(items: ItemSet, resource: string): ApiKind | undefined {
  const read = (ref?: ItemRef): Partial<KubeObject> | undefined => {
    try {
      return ref && items.read(ref);
    } catch {
      return undefined;
    }
  };
  const [first] = items.refs(resource);
  const crd = read({ resource: crdResource, name: resource });
  const defined = crd?.metadata && kindOfCrd(crd as KubeObject);
  const { apiVersion, kind } = read(first) ?? {};
  if (defined || typeof apiVersion !== "string" || typeof kind !== "string") return defined;
  return {
    resource,
    apiVersion,
    kind,
    plural: splitResource(resource).plural,
    aliases: [kind.toLowerCase(), ...(shortNames[resource] ?? [])],
    namespaced: Boolean(first?.namespace),
    verbs: [],
    statusVersions: [],
    versions: [apiVersion.slice(apiVersion.lastIndexOf("/") + 1)],
  };
}
