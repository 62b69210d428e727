// The short-lived pods that a run starts inside a copy: the probe's, and those of steps.
import { valuesAt } from "../base/field-path.js";
import { marks } from "../format/marks.js";
import { unless } from "../kube/api-error.js";
import { type Endpoint, endpoints, objectPath } from "../kube/api-kind.js";
import { conditionOf, type Pod } from "../kube/builtin-kinds.js";
import type { Cluster } from "../kube/cluster.js";
import { hopeless, lastWarning } from "../volumes/movers/pod-watch.js";

export const errandLabel = "pulumi-lifeboat/errand";
export const policyEndpoint: Endpoint = { apiVersion: "networking.k8s.io/v1", plural: "networkpolicies" };

export function errandLabels(name: string): Record<string, string> {
  return { [errandLabel]: name, [marks.engine]: "true", [marks.excludeFromBackup]: "true" };
}

/** Deletes the objects of one errand, or those of all that killed runs left. */
export async function sweepErrands(cluster: Cluster, namespace: string, name?: string): Promise<void> {
  const options = { namespace, labelSelector: name ? `${errandLabel}=${name}` : errandLabel, metadataOnly: true };
  for (const endpoint of [endpoints.jobs, endpoints.pods, policyEndpoint]) {
    for (const { metadata } of (await unless([403], cluster.list(endpoint, options))) ?? [])
      await cluster.delete(endpoint, metadata);
  }
}

/** The end of what a container has printed. Empty if it never started. */
export async function logOf(cluster: Cluster, { metadata }: Pod, container: string): Promise<string> {
  const path = `${objectPath(endpoints.pods, metadata.namespace, metadata.name)}/log`;
  return (await unless([400, 404], cluster.api.send({ path, query: { container, tailLines: 200 } }, String))) ?? "";
}

interface ContainerState {
  reason?: string;
  message?: string;
  exitCode?: number;
}

/** The values at `path` in the status of each of a pod's containers. */
export function ofContainers<T>(pod: Pod, path: string): T[] {
  return ["initContainerStatuses", "containerStatuses"].flatMap((list) => valuesAt<T>(pod, `status.${list}[].${path}`));
}

/** What no waiting will change. */
export function whyItCannotStart(pod: Pod): string | undefined {
  const waiting = ofContainers<ContainerState>(pod, "state.waiting").find(({ reason = "" }) => hopeless.test(reason));
  return waiting && (waiting.message ?? waiting.reason);
}

/** The best that the cluster says of a pod that has failed, or has not got anywhere. */
export async function whyItWaits(cluster: Cluster, pod: Pod): Promise<string> {
  const failed = ofContainers<ContainerState>(pod, "state.terminated").find(({ exitCode }) => exitCode !== 0);
  if (failed)
    return failed.reason === "StartError"
      ? `it could not start (${failed.message})`
      : `it exited with ${failed.exitCode}`;
  const said =
    pod.status?.message ?? conditionOf(pod, "PodScheduled")?.message ?? (await lastWarning(cluster, pod.metadata));
  return said ?? `it is ${pod.status?.phase ?? "Pending"}`;
}
