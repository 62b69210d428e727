// What the restored objects had working for them in the source, without naming it: bindings, webhooks, APIServices.
import { lazy, remember, unique } from "../../base/collections.js";
import { itemKey, itemRef, type ItemRef, qualifiedName } from "../../base/object.js";
import { backedBy, backedKeys, backerResources } from "../../kube/backers.js";
import { madeByCluster } from "../../kube/cluster-made.js";

import type { KindIndex } from "../../kube/kind-index.js";
import { type Plan, type Step, writes } from "../plan/plan.js";
import { readable } from "../plan/readable.js";
import { isCopied, type RestoreRun } from "../run.js";
import { flagFor, missingOf } from "./needs.js";

interface Backing {
  source: ItemRef;
  backed: Step;
}

export async function checkBackers(run: RestoreRun, plan: Plan, served: KindIndex): Promise<void> {
  const backings = backingsOf(run, plan);
  const isBinding = ({ backed }: Backing): boolean => backed.source.resource === "serviceaccounts";
  await checkRights(run, plan, served, backings.filter(isBinding));
  // A copy must not get the cluster's requests in place of its original.
  const gates = backings.filter((backing) => !isBinding(backing) && !isCopied(run, backing.backed.source.namespace));
  for (const { source, backed } of await missingOf(
    run,
    served,
    gates.filter((gate) => !plan.steps.has(itemKey(gate.source))),
  )) {
    plan.problems.warn({
      code: "need-missing",
      object: backed.target,
      message: `it gets no requests without ${itemKey(source)}, which the target lacks`,
      remedy: run.source.items.has(source) ? flagFor(source) : undefined,
    });
  }
}

/** Of the backers that the plan does not write. */
function backingsOf({ source: { items, needs = [] } }: RestoreRun, plan: Plan): Backing[] {
  const backed = lazy(() => {
    const index = new Map<string, Step[]>();
    for (const step of plan.steps.values()) {
      if (step.source.resource in backerResources && step.slot)
        for (const key of backedKeys(step.source)) remember(index, key, () => []).push(step);
    }
    return index;
  });
  const backingsFor = (source: ItemRef, refs: ItemRef[]): Backing[] =>
    unique(refs.flatMap((ref) => backed().get(itemKey(ref)) ?? [])).map((step) => ({ source, backed: step }));
  const resources = Object.values(backerResources).flat();
  const isOpen = (ref: ItemRef): boolean => {
    const step = plan.steps.get(itemKey(ref));
    // One in a restored namespace that exists has been compared already, and the cluster makes its defaults itself.
    return !step || (!writes(step) && !ref.namespace && step.slot !== undefined && !step.clusterDefault);
  };
  return [
    ...resources.flatMap((resource) =>
      [...readable(items, resource, isOpen)]
        .filter((object) => madeByCluster(resource, object) !== "certain")
        .flatMap((object) => backingsFor(itemRef(resource, object.metadata), backedBy(resource, object))),
    ),
    ...needs
      .filter(({ object }) => resources.includes(object.resource))
      .flatMap(({ object, neededBy }) => backingsFor(object, neededBy)),
  ];
}

async function checkRights(run: RestoreRun, plan: Plan, served: KindIndex, backings: Backing[]): Promise<void> {
  const lacking = await missingOf(run, served, backings, ({ source, backed }, binding) => {
    const named = backedBy(source.resource, binding).map(itemKey);
    return backedKeys(backed.target).some((key) => named.includes(key));
  });
  for (const { source, backed } of lacking) {
    const rights = source.namespace
      ? `the rights that the RoleBinding ${qualifiedName(source)}`
      : `the cluster-wide rights that the ClusterRoleBinding ${source.name}`;
    const canComeBack =
      run.source.items.has(source) && !plan.steps.has(itemKey(source)) && !isCopied(run, backed.source.namespace);
    plan.problems.warn({
      code: "rights-missing",
      object: backed.target,
      message: `it lacks ${rights} gave ${qualifiedName(backed.source)}`,
      remedy: canComeBack ? flagFor(source) : "If it needs them, add it to that binding or make another.",
    });
  }
}
