// A fence must outlast its pods. Before Kubernetes 1.33, a namespace that is deleted loses its policies at once.
import { pollUntil } from "../../base/concurrency.js";
import { unless } from "../../kube/api-error.js";
import { type Endpoint, endpoints, objectPath } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import { fenceName } from "./fence.js";

// A pod on a dead node never goes, and must not keep the copy.
const patienceMs = 45_000;
const podMakers: Endpoint[] = [
  ...["deployments", "replicasets", "statefulsets", "daemonsets"].map((plural) => ({ apiVersion: "apps/v1", plural })),
  ...["cronjobs", "jobs"].map((plural) => ({ apiVersion: "batch/v1", plural })),
  { apiVersion: "v1", plural: "replicationcontrollers" },
];

/** For a namespace that is about to be deleted whole, so that there is nothing to shut down with care. */
export async function drainIfFenced(cluster: Cluster, namespace: string): Promise<void> {
  if (!(await unless([403], cluster.get(endpoints.networkPolicies, { namespace, name: fenceName })))) return;
  const body = { gracePeriodSeconds: 1, propagationPolicy: "Background" };
  for (const endpoint of [...podMakers, endpoints.pods])
    await unless([403, 404], cluster.api.json({ method: "DELETE", path: objectPath(endpoint, namespace), body }));
  await awaitPodsGone(cluster, namespace);
}

/** Not for those that an operator makes meanwhile. */
export async function awaitPodsGone(cluster: Cluster, namespace: string): Promise<void> {
  const uids = async (): Promise<(string | undefined)[]> =>
    ((await unless([403], cluster.list(endpoints.pods, { namespace, metadataOnly: true }))) ?? []).map(
      ({ metadata }) => metadata.uid,
    );
  const first = new Set(await uids());
  await pollUntil(async () => !(await uids()).some((uid) => first.has(uid)), patienceMs, cluster.api.signal);
}
