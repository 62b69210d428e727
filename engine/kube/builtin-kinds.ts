// The few fields of built-in kinds that the engine reasons about. All others pass through untouched.
import { remember } from "../base/collections.js";
import { valueAt, valuesAt } from "../base/field-path.js";
import { type Fields, type KubeObject, splitResource } from "../base/object.js";
import type { Toleration } from "../spec/movers.js";

export interface Container extends Fields {
  name: string;
  image?: string;
  volumeMounts?: { name: string; mountPath: string; readOnly?: boolean; subPath?: string; subPathExpr?: string }[];
}

export interface PodVolume extends Fields {
  name: string;
  persistentVolumeClaim?: { claimName: string; readOnly?: boolean };
}

export interface NodeRequirement {
  key: string;
  operator: string;
  values?: string[];
}

export interface NodeTerm {
  matchExpressions?: NodeRequirement[];
  matchFields?: NodeRequirement[];
}

export interface PodSpec extends Fields {
  containers: Container[];
  initContainers?: Container[];
  volumes?: PodVolume[];
  nodeName?: string;
  nodeSelector?: Record<string, string>;
  tolerations?: Toleration[];
}

export interface Condition {
  type: string;
  status: string;
  reason?: string;
  message?: string;
}

export interface ContainerState {
  running?: object;
  waiting?: { reason?: string; message?: string };
  terminated?: { exitCode: number; reason?: string; message?: string };
}

export interface ContainerStatus {
  name: string;
  ready?: boolean;
  containerID?: string;
  restartCount?: number;
  state?: ContainerState;
  lastState?: ContainerState;
}

export interface Pod extends KubeObject {
  spec: PodSpec;
  status?: {
    phase?: string;
    message?: string;
    containerStatuses?: ContainerStatus[];
    initContainerStatuses?: ContainerStatus[];
  };
}

export interface Claim extends KubeObject {
  spec: Fields & {
    volumeName?: string;
    storageClassName?: string;
    volumeMode?: string;
    accessModes?: string[];
    resources?: { requests?: { storage?: string } };
  };
  status?: { phase?: string; capacity?: { storage?: string } };
}

export interface Volume extends KubeObject {
  spec: Fields & {
    capacity?: { storage?: string };
    claimRef?: { namespace: string; name: string; uid?: string };
    storageClassName?: string;
    persistentVolumeReclaimPolicy?: string;
    csi?: { driver: string; volumeHandle: string; volumeAttributes?: Record<string, string>; fsType?: string };
    nodeAffinity?: { required?: { nodeSelectorTerms: NodeTerm[] } };
  };
  status?: { phase?: string };
}

export interface StorageClass extends KubeObject {
  provisioner: string;
  volumeBindingMode?: string;
  parameters?: Record<string, string>;
  allowedTopologies?: { matchLabelExpressions?: { key: string; values: string[] }[] }[];
}

export function conditionOf(object: KubeObject, type: string): Condition | undefined {
  const conditions = (object.status as { conditions?: Condition[] } | undefined)?.conditions;
  return Array.isArray(conditions) ? conditions.find((condition) => condition.type === type) : undefined;
}

export function holds(object: KubeObject, condition: string): boolean {
  return conditionOf(object, condition)?.status === "True";
}

export function hasEnded(pod: Pod): boolean {
  return pod.status?.phase === "Succeeded" || pod.status?.phase === "Failed";
}

/** It has not ended, and is not ending. */
export function isLive(pod: Pod): boolean {
  return !hasEnded(pod) && !pod.metadata.deletionTimestamp;
}

/** The claim behind a pod's volume, if it has one. */
export function claimNameOf(pod: Pick<Pod, "metadata">, volume: PodVolume): string | undefined {
  return volume.ephemeral ? `${pod.metadata.name}-${volume.name}` : volume.persistentVolumeClaim?.claimName;
}

export function claimNamesOf(pod: Pod): string[] {
  return (pod.spec.volumes ?? []).flatMap((volume) => claimNameOf(pod, volume) ?? []);
}

/** The claims that a pod mounts, or that a workload's template names. */
export function claimsNamedBy(resource: string, object: KubeObject): string[] {
  return resource === "pods"
    ? claimNamesOf(object as Pod)
    : valuesAt<string>(object, `${podSpecPaths[resource]}.volumes[].persistentVolumeClaim.claimName`);
}

/** Whether a StatefulSet makes a claim of this name for one of its pods. */
export function makesClaim(statefulSet: KubeObject, claimName: string): boolean {
  return valuesAt<string>(statefulSet, "spec.volumeClaimTemplates[].metadata.name").some(
    (template) => claimName.replace(/-\d+$/, "-#") === `${template}-${statefulSet.metadata.name}-#`,
  );
}

export function containersOf(spec: PodSpec): Container[] {
  return [...(spec.initContainers ?? []), ...(spec.containers ?? [])];
}

/** The init containers' first. */
export function containerStatusesOf({ status }: Pod): ContainerStatus[] {
  return [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
}

/** Why each of a pod's containers waits, of those that do. */
export function waitsOf(pod: Pod): NonNullable<ContainerState["waiting"]>[] {
  return containerStatusesOf(pod).flatMap(({ state }) => state?.waiting ?? []);
}

/** The kubelet expands `$(NAME)` in a container's command, and turns `$$` back into `$`. */
export function unexpanded(script: string): string {
  return script.replaceAll("$", () => "$$");
}

/** Undefined for a workload that is not meant to bring all of its pods up to its template. */
export function updatedPods(workload: KubeObject): number | undefined {
  const strategy = valueAt<{ type?: string; rollingUpdate?: { partition?: number } }>(workload, "spec.updateStrategy");
  const rolls =
    workload.kind === "Deployment"
      ? !valueAt(workload, "spec.paused")
      : strategy?.type === "RollingUpdate" && !strategy.rollingUpdate?.partition;
  const path = workload.kind === "DaemonSet" ? "status.updatedNumberScheduled" : "status.updatedReplicas";
  return rolls ? (valueAt<number>(workload, path) ?? 0) : undefined;
}

/** Where each built-in workload keeps its pod spec. */
export const podSpecPaths: Record<string, string> = {
  pods: "spec",
  podtemplates: "template.spec",
  replicationcontrollers: "spec.template.spec",
  "deployments.apps": "spec.template.spec",
  "replicasets.apps": "spec.template.spec",
  "statefulsets.apps": "spec.template.spec",
  "daemonsets.apps": "spec.template.spec",
  "controllerrevisions.apps": "data.spec.template.spec",
  "jobs.batch": "spec.template.spec",
  "cronjobs.batch": "spec.jobTemplate.spec.template.spec",
};

// prettier-ignore
const builtInGroups = new Set([
  "admissionregistration", "apiextensions", "apiregistration", "certificates", "coordination", "discovery", "events",
  "flowcontrol.apiserver", "internal.apiserver", "networking", "node", "rbac.authorization", "resource", "scheduling",
  "storage", "storagemigration",
].map((name) => `${name}.k8s.io`));

const customResources = new Map<string, boolean>();

/** Whether a CRD or an aggregated server provides it, and not Kubernetes itself. */
export function isCustomResource(resource: string): boolean {
  return remember(customResources, resource, () => {
    const { group } = splitResource(resource);
    return group.includes(".") && !builtInGroups.has(group);
  });
}
