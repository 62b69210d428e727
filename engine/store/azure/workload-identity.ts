/** AKS gives a pod the identity that its ServiceAccount names only if the pod has this label. */
export const workloadIdentity = {
  annotation: /^azure\.workload\.identity\/client-id$/,
  podLabels: { "azure.workload.identity/use": "true" },
};
