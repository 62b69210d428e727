import { groupBy } from "../../base/collections.js";
import { forEachConcurrently, pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { valueAt } from "../../base/field-path.js";
import { controllerOf, type Fields, itemKey, itemRef, type KubeObject } from "../../base/object.js";
import { LifeboatError, listSome, problemOf } from "../../base/problem.js";
import { unless } from "../../kube/api-error.js";
import { type ApiKind, endpoints } from "../../kube/api-kind.js";
import { claimNamesOf, hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import type { Cluster } from "../../kube/cluster.js";
import { unassignPod } from "../actions/pod.js";
import { makesNoPods, startPatch, stopPatch } from "../actions/stopped.js";
import { ownManager } from "../apply/managers.js";
import type { Plan, Stop } from "../plan/plan.js";
import { stripServerFields } from "../plan/saved-object.js";
import type { RestoreRun } from "../run.js";
import { isDeletion } from "./additions.js";
import type { Memo, Memos } from "./memos.js";

/** Resolves once the plan's stops have no pods, and no pod uses a claim that is to be overwritten. */
export async function stopWorkloads(run: RestoreRun, plan: Plan, memos: Memos): Promise<void> {
  const { cluster, journal, rules } = run;
  const doomed = new Set(plan.additions.filter(isDeletion).map(({ uid }) => uid));
  const byNamespace = groupBy(plan.stops, ({ target }) => target.namespace ?? "");
  for (const [namespace, stops] of byNamespace) {
    await memos.update(namespace, ({ stopped }) => {
      for (const { target, live } of stops) {
        const { apiVersion, kind, metadata } = live;
        // An earlier run has noted the managers that it had before it was stopped.
        if (stopped.some(({ object }) => object.metadata.uid === metadata.uid)) continue;
        const brief = { namespace, name: metadata.name, uid: metadata.uid, managedFields: metadata.managedFields };
        const object = target.resource === "pods" ? live : { apiVersion, kind, metadata: brief };
        stopped.push({ resource: target.resource, object, isToBeDeleted: doomed.has(metadata.uid) });
      }
    });
  }
  if (plan.stops.length > 0) journal.note(`stopping ${listSome(plan.stops.map(({ target }) => itemKey(target)))}`);
  await forEachConcurrently(plan.stops, rules.concurrency, async ({ kind, target, live }) => {
    if (target.resource === "pods") return cluster.delete(kind, live.metadata);
    await patchAsItIs(cluster, kind, live, (now) => stopPatch(target.resource, now));
  });

  const claims = [...plan.steps.values()].filter(({ overwrite }) => overwrite).map(({ target }) => target);
  const claimsIn = groupBy(claims, ({ namespace = "" }) => namespace);
  await forEachConcurrently(new Set([...byNamespace.keys(), ...claimsIn.keys()]), 8, (namespace) =>
    awaitStandstill(
      run,
      namespace,
      byNamespace.get(namespace) ?? [],
      claimsIn.get(namespace)?.map(({ name }) => name) ?? [],
    ),
  );
}

async function awaitStandstill(run: RestoreRun, namespace: string, stops: Stop[], claims: string[]): Promise<void> {
  const { cluster, rules, signal } = run;
  let pods: Pod[] = [];
  const isStill = async (): Promise<boolean> => {
    const heard = await Promise.all(
      stops.filter(({ kind }) => kind.plural !== "pods").map((stop) => hasHeard(run, stop)),
    );
    const owners = new Set(stops.map(({ live }) => live.metadata.uid));
    const replicaSets = stops.some(({ kind }) => kind.plural === "deployments")
      ? await cluster.list(endpoints.replicaSets, { namespace, metadataOnly: true })
      : [];
    for (const one of replicaSets) if (owners.has(controllerOf(one)?.uid ?? "")) owners.add(one.metadata.uid);
    pods = (await cluster.list<Pod>(endpoints.pods, { namespace })).filter(
      (pod) =>
        owners.has(pod.metadata.uid) ||
        (!hasEnded(pod) &&
          (owners.has(controllerOf(pod)?.uid ?? "") || claimNamesOf(pod).some((name) => claims.includes(name)))),
    );
    if (heard.includes(false)) return false;
    // A StatefulSet ends its pods in their order, but not at all while two are not ready.
    const ofSets = pods.filter(
      (pod) => controllerOf(pod)?.kind === "StatefulSet" && owners.has(controllerOf(pod)?.uid),
    );
    for (const same of groupBy(ofSets, (pod) => controllerOf(pod)?.uid).values()) {
      const last = same
        .toSorted((a, b) => a.metadata.name.localeCompare(b.metadata.name, "en", { numeric: true }))
        .at(-1);
      if (last && same.every(({ metadata }) => !metadata.deletionTimestamp))
        await cluster.delete(endpoints.pods, last.metadata);
    }
    return pods.length === 0;
  };
  if (await pollUntil(isStill, milliseconds(rules.resourceTimeout), signal)) return;
  const names = listSome(pods.map(({ metadata }) => metadata.name));
  throw new LifeboatError({
    code: "volume-in-use",
    message: `the workloads in ${namespace} had not stopped after ${rules.resourceTimeout}${names && `: the pods ${names} are left`}`,
    remedy: "`kubectl describe pod` shows what holds a pod.",
  });
}

/** Whether its controller has seen that it is stopped. It rejects if someone has started it again. */
async function hasHeard({ cluster }: RestoreRun, { kind, target }: Stop): Promise<boolean> {
  const live = await cluster.get(kind, target);
  if (live && !makesNoPods(target.resource, live)) {
    const message = "something started it again after it was stopped";
    throw new LifeboatError({ code: "volume-in-use", object: target, message, remedy: "Pause what manages it." });
  }
  const seen = valueAt<number>(live, "status.observedGeneration");
  return seen === undefined || seen >= (live?.metadata.generation ?? 0);
}

/**
 * Starts what any run has stopped, in each namespace whose claims are whole. With `asBefore`, also the bare pods that
 * were to be deleted.
 */
export async function startWorkloads(run: RestoreRun, plan: Plan, memos: Memos, asBefore: boolean): Promise<void> {
  const cluster = run.cluster.forCleanup(300_000);
  for (const [namespace, memo] of memos.all) {
    if (memo.unfinished.length > 0 || memo.stopped.length === 0) continue;
    const failed: Memo["stopped"] = [];
    await forEachConcurrently(memo.stopped, run.rules.concurrency, async (entry) => {
      const { resource, object, isToBeDeleted } = entry;
      try {
        if (resource !== "pods") await start(cluster, plan.kinds.get(resource) as ApiKind, object);
        else if (asBefore || !isToBeDeleted) await startPod(cluster, object);
      } catch (error) {
        failed.push(entry);
        const { message, ...problem } = problemOf(error, "not-started", itemRef(resource, object.metadata));
        run.journal.error({
          ...problem,
          message: `it could not be started again: ${message}`,
          remedy: "Run this again.",
        });
      }
    });
    await memos.update(namespace, (each) => (each.stopped = failed));
  }
}

async function start(cluster: Cluster, kind: ApiKind, noted: KubeObject): Promise<void> {
  const { uid, managedFields } = noted.metadata;
  const started = await patchAsItIs(cluster, kind, noted, (now) => startPatch(kind.resource, now));
  // Otherwise the next server-side apply would have to take the replicas from us by force.
  if (started && managedFields?.length)
    await unless([404, 409], cluster.patch(kind, noted.metadata, { metadata: { uid, managedFields } }));
}

async function startPod(cluster: Cluster, noted: KubeObject): Promise<void> {
  const { ownerReferences, uid } = noted.metadata;
  const isLeaving = async (): Promise<boolean> => {
    const metadata = (await cluster.get(endpoints.pods, noted.metadata))?.metadata;
    return metadata?.uid === uid && metadata?.deletionTimestamp !== undefined;
  };
  if (!(await pollUntil(async () => !(await isLeaving()), 120_000))) throw new Error("the old pod is still ending");
  const pod = stripServerFields(structuredClone(noted), true);
  unassignPod(pod);
  if (!(await cluster.get(endpoints.pods, pod.metadata)))
    await cluster.ensure(endpoints.pods, { ...pod, metadata: { ...pod.metadata, ownerReferences } });
}

/** Patches by what the object is at that moment, which an autoscaler may just have changed. Returns whether it did. */
async function patchAsItIs(
  cluster: Cluster,
  kind: ApiKind,
  { metadata }: KubeObject,
  patchFor: (live: KubeObject) => Fields | undefined,
): Promise<boolean> {
  for (;;) {
    const live = await cluster.get(kind, metadata);
    const patch = live && patchFor(live);
    if (!patch) return false;
    const pinned = {
      ...patch,
      metadata: { ...(patch.metadata as Fields), resourceVersion: live.metadata.resourceVersion },
    };
    if (await unless([404, 409], cluster.patch(kind, metadata, pinned, { fieldManager: ownManager }))) return true;
  }
}
