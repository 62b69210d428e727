// The short-lived pods that a run starts inside a copy: the probe's, and those of steps.
import { marks } from "../format/marks.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import { conditionOf, containerStatusesOf, type Pod, waitsOf } from "../kube/builtin-kinds.js";
import type { Cluster } from "../kube/cluster.js";
import { hopeless, lastWarning } from "../volumes/movers/pod-watch.js";

export const errandLabel = "pulumi-lifeboat/errand";

export function errandLabels(name: string): Record<string, string> {
  return { [errandLabel]: name, [marks.engine]: "true", [marks.excludeFromBackup]: "true" };
}

/** Deletes the objects of one errand, or those of all that killed runs left. */
export async function sweepErrands(cluster: Cluster, namespace: string, name?: string): Promise<void> {
  const options = { namespace, labelSelector: name ? `${errandLabel}=${name}` : errandLabel, metadataOnly: true };
  for (const endpoint of [endpoints.jobs, endpoints.pods, endpoints.networkPolicies]) {
    for (const { metadata } of (await unless([403], cluster.list(endpoint, options))) ?? [])
      await cluster.delete(endpoint, metadata);
  }
}

/** What no waiting will change. */
export function whyItCannotStart(pod: Pod): string | undefined {
  const waiting = waitsOf(pod).find(({ reason = "" }) => hopeless.test(reason));
  return waiting && (waiting.message ?? waiting.reason);
}

/** The best that the cluster says of a pod that has failed, or has not got anywhere. */
export async function whyItWaits(cluster: Cluster, pod: Pod): Promise<string> {
  const failed = containerStatusesOf(pod)
    .flatMap(({ state }) => state?.terminated ?? [])
    .find(({ exitCode }) => exitCode !== 0);
  if (failed)
    return failed.reason === "StartError"
      ? `it could not start (${failed.message})`
      : `it exited with ${failed.exitCode}`;
  const said =
    pod.status?.message ?? conditionOf(pod, "PodScheduled")?.message ?? (await lastWarning(cluster, pod.metadata));
  return said ?? `it is ${pod.status?.phase ?? "Pending"}`;
}
