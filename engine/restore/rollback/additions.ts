// Finds what was made since the backup, and decides what may be deleted.
import { captureInto } from "../../backup/capture.js";
import { Journal } from "../../base/journal.js";
import { controllerOf, crdResource, itemKey, type ItemRef, type KubeObject } from "../../base/object.js";
import { listSome } from "../../base/problem.js";
import type { ItemSet } from "../../format/item-set.js";
import { marks } from "../../format/marks.js";
import { backedBy, backerResources } from "../../kube/backers.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { clusterLocalResources } from "../../kube/cluster-local.js";
import { isWrittenByControlPlane, madeByCluster } from "../../kube/cluster-made.js";
import type { Plan, Step } from "../plan/plan.js";
import { selectedByAll } from "../plan/select.js";
import type { RestoreRun, RollbackBasis } from "../run.js";

const snapshots = /^volume(group)?snapshot(content)?s\.(group)?snapshot\.storage\.k8s\.io$/;

/** Why objects of this resource are never deleted, if so. */
export function whyIrreplaceable(resource: string): string | undefined {
  if (resource === "namespaces" || resource === crdResource) return "deleting it would delete all that it holds";
  const holdsData = resource.startsWith("persistentvolume") || snapshots.test(resource);
  return holdsData ? "deleting it would lose data" : undefined;
}

/** A creation time has no fractions of a second. */
export function isYounger(
  { metadata }: Pick<KubeObject, "metadata">,
  { startedAt }: Pick<RollbackBasis, "startedAt">,
): boolean {
  return Date.parse(metadata.creationTimestamp ?? "") >= Math.floor(startedAt.getTime() / 1000) * 1000;
}

export interface Addition {
  ref: ItemRef;
  object: KubeObject;
  /** The filters take it for its own sake. */
  isSelected: boolean;
}

/**
 * For an object that the backup does not hold. `kept` says why it stays. One that is not the user's own work, or that
 * was there before, is not a rollback's business and has no fate.
 */
export function fateOf(
  { ref, object, isSelected }: Addition,
  basis: Pick<RollbackBasis, "listed" | "startedAt">,
): "delete" | { kept: string } | undefined {
  if (isAnothersWork(ref, object)) return undefined;
  const doubt = whyUnproven(ref, isSelected, basis.listed);
  if (!isYounger(object, basis)) return doubt ? undefined : { kept: "it is older than the backup" };
  const finalizers = isCustomResource(ref.resource) ? (object.metadata.finalizers ?? []) : [];
  const kept =
    whyIrreplaceable(ref.resource) ??
    doubt ??
    (finalizers.length > 0 && `its finalizers (${listSome(finalizers)}) may destroy what no backup holds`);
  return kept ? { kept } : "delete";
}

function whyUnproven(
  { resource, namespace }: ItemRef,
  isSelected: boolean,
  listed: RollbackBasis["listed"],
): string | undefined {
  if (!listed) return "the backup does not record what it listed";
  if (!listed.resources.includes(resource)) return `the backup did not list ${resource}`;
  if (namespace && !listed.namespaces.includes(namespace)) return "the backup did not list its namespace";
  return isSelected ? undefined : "the filters do not select it";
}

function isAnothersWork({ resource }: ItemRef, object: KubeObject): boolean {
  const { labels = {}, ownerReferences = [] } = object.metadata;
  if (labels[marks.run] !== undefined || clusterLocalResources.has(resource)) return true;
  // These outlast what owns them, unless that is one pod.
  if (resource === "persistentvolumeclaims") return controllerOf(object)?.kind === "Pod";
  if (resource === "persistentvolumes") return (object.spec as { claimRef?: object }).claimRef !== undefined;
  if (snapshots.test(resource)) return labels[marks.backupName] !== undefined || resource.includes("contents.");
  return ownerReferences.length > 0 || !!madeByCluster(resource, object) || isWrittenByControlPlane(object) === true;
}

/** Reads the scope as it is now into `live`, and gives the plan a step for each object that is new to the backup. */
export async function planAdditions(run: RestoreRun, basis: RollbackBasis, plan: Plan, live: ItemSet): Promise<void> {
  const { cluster, signal, source, rules } = run;
  const journal = new Journal();
  let selected = new Set<string>();
  await captureInto(live, {
    ...{ cluster, signal, journal, spec: basis.filters, plugins: [] },
    asItIs: {
      choose(listed, kinds) {
        const refs = selectedByAll(listed, basis.within, kinds);
        selected = new Set(refs.map(itemKey));
        return refs;
      },
    },
  });
  for (const problem of journal.errors) plan.problems.error(problem);

  const known = new Set([...source.items.namespaces(), ...(basis.listed?.namespaces ?? [])]);
  const needed = new Set(source.needs?.map(({ object }) => itemKey(object)));
  for (const ref of live.refs()) {
    if (source.items.has(ref) || needed.has(itemKey(ref))) continue;
    // A new namespace is named for all that is in it.
    const home = ref.resource === "namespaces" ? ref.name : ref.namespace;
    if (home === rules.engineNamespace || (home && known.has(home) !== (ref.resource !== "namespaces"))) continue;
    const object = live.read(ref) as KubeObject;
    const fate = fateOf({ ref, object, isSelected: selected.has(itemKey(ref)) }, basis);
    if (!fate) continue;
    const step = { source: ref, target: ref, kind: plan.kinds.get(ref.resource), uid: object.metadata.uid };
    if (fate === "delete") {
      plan.additions.push({ ...step, action: "delete", reason: "it was made since the backup" });
      continue;
    }
    const reason = `the backup does not hold it, but it is kept, because ${fate.kept}`;
    plan.additions.push({ ...step, action: "skip", outcome: "skipped", reason });
    plan.problems.warn({ code: "object-kept", object: ref, message: reason, remedy: "If it should go, delete it." });
  }
  refuseToStrand(plan, live);
}

/** A webhook or an APIService that has lost its Service fails the requests of the whole cluster. */
function refuseToStrand({ additions, steps, problems }: Plan, live: ItemSet): void {
  const doomed = new Set(additions.filter(isDeletion).map(({ target }) => itemKey(target)));
  for (const ref of (backerResources.services ?? []).flatMap((resource) => live.refs(resource))) {
    if (doomed.has(itemKey(ref)) || steps.get(itemKey(ref))?.action === "update") continue;
    const service = backedBy(ref.resource, live.read(ref) as KubeObject).find((each) => doomed.has(itemKey(each)));
    if (!service) continue;
    const message = `it stays, and would block requests once ${itemKey(service)} is deleted`;
    problems.error({ code: "would-block", object: ref, message, remedy: "Delete it first." });
  }
}

export function isDeletion({ action }: Step): boolean {
  return action === "delete";
}
