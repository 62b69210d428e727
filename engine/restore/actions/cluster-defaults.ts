// Objects of ordinary kinds that each cluster makes and maintains by itself.
import type { KubeObject } from "../../base/object.js";
import { actionFor } from "./action.js";

const marked = ({ metadata }: KubeObject, key: string): string | undefined =>
  metadata.labels?.[key] ?? metadata.annotations?.[key];
const isApiService = ({ metadata }: KubeObject): boolean =>
  metadata.namespace === "default" && metadata.name === "kubernetes";
const isAutoUpdated = (object: KubeObject): boolean => marked(object, "apf.kubernetes.io/autoupdate-spec") === "true";
const isBootstrapRole = (object: KubeObject): boolean =>
  marked(object, "kubernetes.io/bootstrapping") === "rbac-defaults" &&
  marked(object, "rbac.authorization.kubernetes.io/autoupdate") !== "false";
const systemConfigMaps = [
  "kube-system/extension-apiserver-authentication",
  "kube-system/kube-apiserver-legacy-service-account-token-tracking",
  "kube-public/cluster-info",
];

const tests: Record<string, (object: KubeObject) => boolean> = {
  configmaps: ({ metadata }) =>
    metadata.name === "kube-root-ca.crt" || systemConfigMaps.includes(`${metadata.namespace}/${metadata.name}`),
  services: isApiService,
  endpoints: isApiService,
  "endpointslices.discovery.k8s.io": isApiService,
  "servicecidrs.networking.k8s.io": ({ metadata }) => metadata.name === "kubernetes",
  "priorityclasses.scheduling.k8s.io": ({ metadata }) => metadata.name.startsWith("system-"),
  "apiservices.apiregistration.k8s.io": (object) =>
    marked(object, "kube-aggregator.kubernetes.io/automanaged") !== undefined,
  "flowschemas.flowcontrol.apiserver.k8s.io": (object) =>
    isAutoUpdated(object) || ["exempt", "catch-all"].includes(object.metadata.name),
  "prioritylevelconfigurations.flowcontrol.apiserver.k8s.io": (object) =>
    isAutoUpdated(object) || ["exempt", "catch-all"].includes(object.metadata.name),
  "clusterroles.rbac.authorization.k8s.io": isBootstrapRole,
  "roles.rbac.authorization.k8s.io": isBootstrapRole,
};

export const clusterDefaultsAction = actionFor(Object.keys(tests), {
  execute: (item, { ref }) => (tests[ref.resource]?.(item) ? { skip: "the cluster makes its own" } : undefined),
});
