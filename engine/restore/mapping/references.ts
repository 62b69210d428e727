// The fields in which Kubernetes and the Gateway API define a namespace's name.
import { podSpecPaths } from "../../kube/builtin-kinds.js";

export interface References {
  /** Hold a name. */
  names?: string[];
  /** Hold a label selector over namespaces. */
  selectors?: string[];
  /** Hold a user or group name such as `system:serviceaccount:NAMESPACE:web`. */
  principals?: string[];
  /** Hold a DNS name such as `db.NAMESPACE.svc.cluster.local`. */
  hosts?: string[];
}

const affinityTerms = ["podAffinity", "podAntiAffinity"].flatMap((kind) => [
  `affinity.${kind}.requiredDuringSchedulingIgnoredDuringExecution[]`,
  `affinity.${kind}.preferredDuringSchedulingIgnoredDuringExecution[].podAffinityTerm`,
]);

const workloads = Object.entries(podSpecPaths).map(([resource, path]): [string, References] => [
  resource,
  {
    names: affinityTerms.map((term) => `${path}.${term}.namespaces[]`),
    selectors: affinityTerms.map((term) => `${path}.${term}.namespaceSelector`),
  },
]);

const binding: References = { names: ["subjects[].namespace"], principals: ["subjects[].name"] };
const webhooks: References = {
  names: ["webhooks[].clientConfig.service.namespace"],
  selectors: ["webhooks[].namespaceSelector"],
};
const admissionPolicy: References = { selectors: ["spec.matchConstraints.namespaceSelector"] };
const admissionBinding: References = {
  names: ["spec.paramRef.namespace"],
  selectors: ["spec.matchResources.namespaceSelector"],
};
const volumeSecrets = ["controllerPublish", "controllerExpand", "nodeStage", "nodePublish", "nodeExpand"].map(
  (use) => `spec.csi.${use}SecretRef.namespace`,
);
const route: References = {
  names: [
    "spec.parentRefs[].namespace",
    "spec.rules[].backendRefs[].namespace",
    "spec.rules[].filters[].requestMirror.backendRef.namespace",
  ],
};

export const namespaceReferences = new Map<string, References>([
  ...workloads,
  ["rolebindings.rbac.authorization.k8s.io", binding],
  ["clusterrolebindings.rbac.authorization.k8s.io", binding],
  [
    "networkpolicies.networking.k8s.io",
    { selectors: ["spec.ingress[].from[].namespaceSelector", "spec.egress[].to[].namespaceSelector"] },
  ],
  ["services", { hosts: ["spec.externalName"] }],
  [
    "endpoints",
    { names: ["subsets[].addresses[].targetRef.namespace", "subsets[].notReadyAddresses[].targetRef.namespace"] },
  ],
  ["endpointslices.discovery.k8s.io", { names: ["endpoints[].targetRef.namespace"] }],
  ["serviceaccounts", { names: ["secrets[].namespace"] }],
  ["persistentvolumeclaims", { names: ["spec.dataSourceRef.namespace"] }],
  ["persistentvolumes", { names: ["spec.claimRef.namespace", ...volumeSecrets] }],
  ["volumesnapshotcontents.snapshot.storage.k8s.io", { names: ["spec.volumeSnapshotRef.namespace"] }],
  ["ingressclasses.networking.k8s.io", { names: ["spec.parameters.namespace"] }],
  ["mutatingwebhookconfigurations.admissionregistration.k8s.io", webhooks],
  ["validatingwebhookconfigurations.admissionregistration.k8s.io", webhooks],
  ["mutatingadmissionpolicies.admissionregistration.k8s.io", admissionPolicy],
  ["validatingadmissionpolicies.admissionregistration.k8s.io", admissionPolicy],
  ["mutatingadmissionpolicybindings.admissionregistration.k8s.io", admissionBinding],
  ["validatingadmissionpolicybindings.admissionregistration.k8s.io", admissionBinding],
  [
    "customresourcedefinitions.apiextensions.k8s.io",
    { names: ["spec.conversion.webhook.clientConfig.service.namespace"] },
  ],
  ["apiservices.apiregistration.k8s.io", { names: ["spec.service.namespace"] }],
  [
    "flowschemas.flowcontrol.apiserver.k8s.io",
    {
      names: ["spec.rules[].subjects[].serviceAccount.namespace", "spec.rules[].resourceRules[].namespaces[]"],
      principals: ["spec.rules[].subjects[].user.name", "spec.rules[].subjects[].group.name"],
    },
  ],
  ...["http", "grpc", "tls", "tcp", "udp"].map((protocol): [string, References] => [
    `${protocol}routes.gateway.networking.k8s.io`,
    route,
  ]),
  [
    "gateways.gateway.networking.k8s.io",
    {
      names: ["spec.listeners[].tls.certificateRefs[].namespace"],
      selectors: ["spec.listeners[].allowedRoutes.namespaces.selector"],
    },
  ],
  ...["servicemonitors", "podmonitors"].map((plural): [string, References] => [
    `${plural}.monitoring.coreos.com`,
    { names: ["spec.namespaceSelector.matchNames[]"] },
  ]),
  ["sealedsecrets.bitnami.com", { names: ["spec.template.metadata.namespace"] }],
  ["certificates.cert-manager.io", { hosts: ["spec.dnsNames[]", "spec.commonName"] }],
  ["referencegrants.gateway.networking.k8s.io", { names: ["spec.from[].namespace"] }],
]);
