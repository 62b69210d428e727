// Pods come and go while a backup runs, so what was listed at its start is looked at again before it is relied on.
import { pollUntil } from "../base/concurrency.js";
import { LifeboatError } from "../base/problem.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import { claimNamesOf, hasEnded, holds, isLive, type Pod } from "../kube/builtin-kinds.js";
import type { Cluster, Name } from "../kube/cluster.js";

const rolloutMs = 120_000;
/** For a controller to make the pod that follows one that has gone. */
const successionMs = 10_000;

/** The pod as it is now, unless it has ended, is ending, or has given way to a namesake. */
export async function stillThere(cluster: Cluster, listed: Pod): Promise<Pod | undefined> {
  const pod = await cluster.get<Pod>(endpoints.pods, listed.metadata);
  return pod && pod.metadata.uid === listed.metadata.uid && isLive(pod) ? pod : undefined;
}

/** The live pods that use any of the claims of one that has gone, once its successor has had time to start. */
export async function successorsOf(cluster: Cluster, gone: Pod): Promise<Pod[]> {
  const { uid, ownerReferences = [] } = gone.metadata;
  const claims = claimNamesOf(gone);
  if (claims.length === 0) return [];
  const started = Date.now();
  let users: Pod[] = [];
  const haveSettled = async (): Promise<boolean> => {
    users = await usersOf(cluster, gone.metadata.namespace, claims);
    if (users.length === 0) return ownerReferences.length === 0 || Date.now() - started > successionMs;
    return users.every((pod) => pod.metadata.uid !== uid && isLive(pod) && holds(pod, "Ready"));
  };
  await pollUntil(haveSettled, rolloutMs, cluster.api.signal);
  return users.filter(isLive);
}

/** The pods that name any of these claims now, and have not ended. None for a user who may not list pods. */
export async function usersOf(cluster: Cluster, namespace: string | undefined, claims: string[]): Promise<Pod[]> {
  return (await unless([403], listUsers(cluster, namespace, claims))) ?? [];
}

/** The same where a volume is to be overwritten, and so "may not look" must not pass for "none". */
export async function listUsers(cluster: Cluster, namespace: string | undefined, claims: string[]): Promise<Pod[]> {
  const pods = await cluster.list<Pod>(endpoints.pods, { namespace });
  return pods.filter((pod) => !hasEnded(pod) && claimNamesOf(pod).some((name) => claims.includes(name)));
}

/** Rejects unless it is known that no pod which has a node uses the claim. */
export async function checkUnused(cluster: Cluster, { namespace, name }: Name): Promise<void> {
  const pod = (await listUsers(cluster, namespace, [name])).find(({ spec }) => spec.nodeName);
  if (!pod) return;
  const message = `pod ${pod.metadata.name} has started on it meanwhile`;
  throw new LifeboatError({ code: "volume-in-use", message, remedy: "Pause what starts that pod." });
}
