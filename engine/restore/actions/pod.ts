import { filterAt, removeAt, valuesAt } from "../../base/field-path.js";
import { type Fields, type KubeObject, removeMarks } from "../../base/object.js";
import { claimNamesOf, containersOf, hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import { waitContainerName } from "../../volumes/methods/files/pod-volume.js";
import { actionFor } from "./action.js";

const networkMarks = [
  "cni.projectcalico.org/podIP*",
  "cni.projectcalico.org/containerID",
  "k8s.v1.cni.cncf.io/networks-status",
  "k8s.v1.cni.cncf.io/network-status",
  "k8s.ovn.org/pod-networks",
  "vpc.amazonaws.com/pod-eni",
];
const selectorHolders = [
  "spec.topologySpreadConstraints[]",
  ...["podAffinity", "podAntiAffinity"].flatMap((kind) => [
    `spec.affinity.${kind}.requiredDuringSchedulingIgnoredDuringExecution[]`,
    `spec.affinity.${kind}.preferredDuringSchedulingIgnoredDuringExecution[].podAffinityTerm`,
  ]),
];

/** Removes what the scheduler, admission and the network plugin added, and would refuse or misread on a new pod. */
export function unassignPod(pod: KubeObject): void {
  const account = (pod as Pod).spec.serviceAccountName;
  removeAt(pod, "spec.nodeName", "spec.priority", "spec.preemptionPolicy", "spec.overhead", "spec.ephemeralContainers");
  removeMarks(pod.metadata, ...networkMarks, "topology.kubernetes.io/zone", "topology.kubernetes.io/region");
  filterAt<string>(pod, "metadata.finalizers", (finalizer) => finalizer !== "batch.kubernetes.io/run-tracking");
  filterAt(pod, "spec.initContainers", ({ name }) => name !== waitContainerName);

  const tokenMounts = containersOf((pod as Pod).spec)
    .flatMap(({ volumeMounts = [] }) => volumeMounts)
    .filter(({ mountPath }) => mountPath === "/var/run/secrets/kubernetes.io/serviceaccount");
  const isGenerated = (name: unknown): boolean =>
    typeof name === "string" &&
    tokenMounts.some((mount) => mount.name === name) &&
    [`${String(account)}-token-`, "kube-api-access-"].some(
      (prefix) => name.startsWith(prefix) && name.length === prefix.length + 5,
    );
  for (const path of ["spec.volumes", "spec.containers[].volumeMounts", "spec.initContainers[].volumeMounts"]) {
    filterAt(pod, path, ({ name }) => !isGenerated(name));
  }
  // The API server copies these keys into the selector, and refuses a pod that has them in both places.
  for (const term of selectorHolders.flatMap((path) => valuesAt<Fields>(pod, path))) {
    const copied = [...valuesAt<string>(term, "matchLabelKeys[]"), ...valuesAt<string>(term, "mismatchLabelKeys[]")];
    filterAt<{ key: string }>(term, "labelSelector.matchExpressions", ({ key }) => !copied.includes(key));
  }
}

export const podAction = actionFor("pods", {
  execute(item, context) {
    const saved = context.saved as Pod;
    if (hasEnded(saved)) return { skip: `it had ${saved.status?.phase === "Failed" ? "failed" : "finished"}` };
    if (saved.metadata.annotations?.["kubernetes.io/config.mirror"] !== undefined)
      return { skip: "it mirrors a static pod of its node" };
    unassignPod(item);
    return {
      additionalItems: claimNamesOf(saved).map((name) => ({
        resource: "persistentvolumeclaims",
        namespace: context.ref.namespace,
        name,
      })),
    };
  },
  ignoreAssigned: unassignPod,
});
