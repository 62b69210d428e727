// Which pods will use which claims, as far as a plan can tell.
import { groupBy } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import { claimsNamedBy, hasEnded, makesClaim, type Pod, podSpecPaths } from "../../kube/builtin-kinds.js";
import type { PlannedPod } from "../../volumes/fill/request.js";
import { type Plan, type Step, wantedOf } from "../plan/plan.js";
import type { RestoreRun } from "../run.js";

export interface ClaimUser {
  pod: PlannedPod;
  claims: string[];
  /** The restore brings it. Another only shows what its controller, which we may not know, is likely to make. */
  isComing: boolean;
}

const templatesOnly = ["podtemplates", "controllerrevisions.apps"];

/** Those of the namespaces of `claims`, the surest first: pods, then what workloads will make, then the rest. */
export function claimUsersOf(run: RestoreRun, plan: Plan, claims: Step[]): ClaimUser[] {
  const claimsIn = groupBy(claims, ({ source }) => source.namespace);
  const rank = ({ source, action }: Step): number =>
    (action === "create" ? 0 : 2) + Number((source.resource === "pods") !== (action === "create"));
  return (
    [...plan.steps.values()]
      .filter(
        ({ source }) =>
          podSpecPaths[source.resource] && !templatesOnly.includes(source.resource) && claimsIn.has(source.namespace),
      )
      // An owned template may be an old revision.
      .filter(({ source, owners }) => source.resource !== "replicasets.apps" || !owners?.length)
      .sort((a, b) => rank(a) - rank(b))
      .flatMap((step) => {
        const object = step.slot ? wantedOf(plan, step).object : run.source.items.read(step.source);
        const names = (claimsIn.get(step.source.namespace) ?? []).map(({ target }) => target.name);
        return object ? usersIn(step, object, names) : [];
      })
  );
}

/** A StatefulSet has one for each ordinal among `claimNames`. */
function usersIn({ source, target, action, slot }: Step, object: KubeObject, claimNames: string[]): ClaimUser[] {
  const isPod = source.resource === "pods";
  const template = (isPod ? object : valueAt(object, podSpecPaths[source.resource]?.replace(/\.spec$/, "") ?? "")) as
    Pod | undefined;
  if (!template?.spec || (isPod && hasEnded(template))) return [];
  // A saved pod's node was the scheduler's choice.
  const spec = isPod && !slot ? { ...template.spec, nodeName: undefined } : template.spec;
  const user = {
    pod: { namespace: target.namespace ?? "", labels: template.metadata?.labels, spec },
    isComing: action === "create",
  };
  const named = claimsNamedBy(source.resource, object);
  const replicas = groupBy(
    claimNames.filter((name) => makesClaim(object, name)),
    (name) => /\d+$/.exec(name)?.[0],
  );
  return replicas.size > 0
    ? [...replicas.values()].map((own) => ({ ...user, claims: [...named, ...own] }))
    : [{ ...user, claims: named }];
}
