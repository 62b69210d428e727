// Decides which workloads stand still while the cluster is changed.
import { isDeepStrictEqual } from "node:util";
import { unique } from "../../base/collections.js";
import { valueAt, valuesAt } from "../../base/field-path.js";
import { controllerOf, itemKey, itemRef, type ItemRef, type KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import type { ApiKind } from "../../kube/api-kind.js";
import { claimsNamedBy, hasEnded, holds, makesClaim, type Pod, podSpecPaths } from "../../kube/builtin-kinds.js";
import { parsedPage } from "../../kube/list-page.js";
import { pagesInNamespaces } from "../../kube/namespace-pages.js";
import { referencesOf } from "../../kube/references.js";
import { makesNoPods, stoppableResources } from "../actions/stopped.js";
import type { Fates } from "../plan/claim-fate.js";
import { type Plan, type Step, type Stop, wantedOf, writes } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";

type Workload = Omit<Stop, "reason">;

const settings = ["configmaps", "secrets"];
const lasting = ["deployments.apps", "statefulsets.apps", "daemonsets.apps"];

/** The claims whose data is to change, and those that are to be made with theirs. */
export function changingClaims(plan: Plan, fates: Fates): Step[] {
  return [...plan.steps.values()].filter(
    ({ source, action, overwrite }) =>
      source.resource === "persistentvolumeclaims" &&
      (overwrite !== undefined || (action === "create" && fates.ofClaim(source)?.way === "fill")),
  );
}

export async function planStops(run: RestoreRun, plan: Plan, fates: Fates): Promise<void> {
  const claims = changingClaims(plan, fates).filter(({ overwrite }) => overwrite ?? run.rollback);
  const isTouched = (step: Step): boolean => step.uid !== undefined && (writes(step) || isBarePod(step));
  const touched = run.rollback ? [...plan.steps.values()].filter(isTouched) : [];
  const all = await workloadsIn(
    run,
    plan,
    unique([...claims, ...touched].flatMap(({ target }) => target.namespace ?? [])),
  );
  const byUid = new Map(all.map((workload) => [workload.live.metadata.uid, workload]));
  const stops = new Map<Workload, string>();

  for (const workload of all) {
    const claim = claims.find(({ target }) => uses(workload, target));
    if (!claim) continue;
    const stoppers = stoppersOf(workload, byUid);
    for (const stopper of stoppers) stops.set(stopper, `it uses the claim ${claim.target.name}`);
    const controller = stoppers.length === 0 && claim.overwrite && controllerOf(workload.live);
    if (!controller) continue;
    const message = `pod ${workload.target.name} uses it, and only its ${controller.kind} ${controller.name} can stop that`;
    const remedy = `Stop it through that ${controller.kind}, or leave the data with restorePVs: false (--restore-volumes=false).`;
    Object.assign(claim, { action: "refuse", reason: message, overwrite: undefined });
    plan.problems.error({ code: "volume-in-use", object: claim.target, message, remedy });
  }
  for (const workload of run.rollback ? all.filter(({ live }) => !controllerOf(live)) : []) {
    const step = plan.steps.get(itemKey(workload.target));
    if (!step?.slot || step.onlyIfMissing || step.action === "refuse") continue;
    const reason = stops.get(workload) ?? reasonToRestart(plan, fates, step, workload.live);
    if (reason) stops.set(workload, reason);
    if (reason && isBarePod(step)) Object.assign(step, { action: "recreate", reason });
  }
  const runs = ({ target, live }: Workload): boolean =>
    !makesNoPods(target.resource, live) || live.metadata.labels?.[marks.stopped] !== undefined;
  plan.stops = [...stops].filter(([workload]) => runs(workload)).map(([workload, reason]) => ({ ...workload, reason }));
}

function isBarePod({ source, owners, slot }: Step): boolean {
  return source.resource === "pods" && !!slot && !owners?.some(({ controller }) => controller);
}

/** A pod, or a workload by its template. One that another controls may be an old revision, and counts by its pods. */
function uses({ target, live }: Workload, claim: ItemRef): boolean {
  if (target.namespace !== claim.namespace || live.metadata.deletionTimestamp) return false;
  // Another run's own pod goes by itself.
  if (target.resource === "pods")
    return (
      !hasEnded(live as Pod) && !live.metadata.labels?.[marks.run] && claimsNamedBy("pods", live).includes(claim.name)
    );
  if (holds(live, "Complete") || holds(live, "Failed")) return false;
  if (target.resource === "replicasets.apps" && controllerOf(live)) return false;
  return claimsNamedBy(target.resource, live).includes(claim.name) || makesClaim(live, claim.name);
}

/** What has to be switched off so that it stays down. None for a pod whose controller is of a kind that we cannot stop. */
function stoppersOf(workload: Workload, byUid: Map<string | undefined, Workload>): Workload[] {
  const controller = controllerOf(workload.live);
  const above = controller && byUid.get(controller.uid);
  if (!above) return controller && workload.target.resource === "pods" ? [] : [workload];
  // To suspend a CronJob leaves its Jobs running.
  return [...stoppersOf(above, byUid), ...(workload.target.resource === "jobs.batch" ? [workload] : [])];
}

/** Where writing the saved object would not be enough to get the pods that it had. */
function reasonToRestart(plan: Plan, fates: Fates, step: Step, live: KubeObject): string | undefined {
  const { resource } = step.target;
  if (resource === "pods") {
    if (step.action === "recreate") return step.reason;
    if (hasEnded(live as Pod)) return "it has ended since";
    if (fates.ofPod(step.source).length > 0) return "the files of its own volumes come back";
  } else if (!lasting.includes(resource)) return undefined;
  else if (!isDeepStrictEqual(valueAt(live, "spec.template"), valueAt(wantedOf(plan, step).object, "spec.template"))) {
    if (valueAt<string>(wantedOf(plan, step).object, "spec.updateStrategy.type") === "OnDelete")
      return "it does not replace its pods by itself";
    const count = (path: string): number => valueAt<number>(live, path) ?? 0;
    const isStuck = resource === "statefulsets.apps" && count("status.readyReplicas") < count("status.replicas");
    return isStuck ? "it replaces no pod while one is not ready" : undefined;
  }
  const pulls = valuesAt<string>(live, `${podSpecPaths[resource]}.imagePullSecrets[].name`);
  const changed = referencesOf(resource, live, plan.kinds).find(({ to }) => {
    const other = settings.includes(to.resource) && !pulls.includes(to.name) && plan.steps.get(itemKey(to));
    return other && writes(other) && other.changes?.some((field) => field !== "metadata");
  });
  return changed && `it reads ${itemKey(changed.to)}, which changes`;
}

async function workloadsIn({ cluster }: RestoreRun, plan: Plan, namespaces: string[]): Promise<Workload[]> {
  const found: Workload[] = [];
  const list = async (kind: ApiKind): Promise<void> => {
    for await (const page of pagesInNamespaces(cluster, kind, new Set(namespaces), parsedPage))
      for (const live of page) found.push({ target: itemRef(kind.resource, live.metadata), kind, live });
  };
  for (const kind of ["pods", ...stoppableResources].flatMap((resource) => plan.kinds.get(resource) ?? []))
    // Where a controller cannot be seen, its pod counts as one that cannot be stopped.
    await (kind.resource === "pods" ? list(kind) : unless([403], list(kind)));
  return found;
}
