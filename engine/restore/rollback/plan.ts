// What a plan gains where it changes what exists: in a rollback, and by `existingVolumeDataPolicy`.
import { resolveScope } from "../../backup/scope.js";
import { groupBy } from "../../base/collections.js";
import { crdResource } from "../../base/object.js";
import { listSome } from "../../base/problem.js";

import { withItemSet } from "../../format/item-set.js";
import { findNamed } from "../../format/named-objects.js";
import { lacking, type Right } from "../../kube/permissions.js";
import { validateOnServer } from "../audit/validate.js";
import type { Fates } from "../plan/claim-fate.js";
import { type Plan, wantedOf } from "../plan/plan.js";
import type { RestoreRun, RollbackBasis } from "../run.js";
import { isDeletion, planAdditions } from "./additions.js";
import { warnOfHelm, warnOfRestarts, warnOfUndoing } from "./rivals.js";
import { planStops } from "./stops.js";

/**
 * A cluster-wide object that only came along with the backup serves others too, so one that exists stays as it is.
 * That does not hold for what one of the scope's Helm releases has installed, or for what the user asks for.
 */
export function spareShared({ rules, source }: RestoreRun, basis: RollbackBasis, plan: Plan): void {
  const scope = resolveScope(basis.filters, plan.kinds);
  const names = [...(rules.includedObjects ?? []), ...(basis.filters.includedObjects ?? [])];
  const named = new Set(findNamed(names, { items: source.items, holder: "the backup", kinds: plan.kinds }).refs);
  const namespaces = new Set(source.items.namespaces());
  for (const step of plan.steps.values()) {
    const { resource, namespace } = step.source;
    if (namespace || resource === "namespaces" || !step.slot) continue;
    const isAskedFor = rules.includeClusterResources === true || named.has(step.source);
    const release = wantedOf(plan, step).object.metadata.annotations?.["meta.helm.sh/release-namespace"];
    const isReleases = release !== undefined && namespaces.has(release) && resource !== crdResource;
    const isInScope = (names.length === 0 && scope.lists({ resource, namespaced: false })) || isReleases || isAskedFor;
    if (!isInScope || resource === "persistentvolumes") step.onlyIfMissing = true;
  }
}

/** Comes last, when it is settled what becomes of each saved object. */
export async function planChanges(run: RestoreRun, plan: Plan, fates: Fates): Promise<void> {
  const basis = run.rollback;
  if (basis) {
    await withItemSet(async (live) => {
      await planAdditions(run, basis, plan, live);
      await validateOnServer(run, plan);
      await planStops(run, plan, fates);
      warnOfRestarts(plan, live);
      warnOfUndoing(run, plan, live);
      await warnOfHelm(run, basis, plan, live);
    });
  } else {
    await planStops(run, plan, fates);
    warnOfRestarts(plan);
  }
  await checkRights(run, plan);
}

/** For what no dry run of a write has tried. */
async function checkRights({ cluster }: RestoreRun, plan: Plan): Promise<void> {
  const steps = [...plan.steps.values()];
  const rights = [
    ...[...plan.additions.filter(isDeletion), ...steps.filter(({ action }) => action === "recreate")].map(
      ({ target }): Right => ["delete", target.resource, target.namespace],
    ),
    ...plan.stops.flatMap(({ target: { resource, namespace } }): Right[] => [
      [resource === "pods" ? "create" : "patch", resource, namespace],
      ["delete", "pods", namespace],
    ]),
    ...steps.flatMap(({ overwrite }): Right[] => (overwrite ? [["patch", "persistentvolumes"]] : [])),
  ];
  const missing = await lacking(
    cluster,
    [...groupBy(rights, String).values()].flatMap((same) => same.slice(0, 1)),
  );
  if (missing.length > 0)
    plan.problems.error({
      code: "rights-missing",
      message: `the kubeconfig's user may not ${listSome(missing)}`,
      remedy: "Grant that.",
    });
}
