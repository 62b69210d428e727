import { setImmediate as yieldToEvents } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { lazy } from "../../base/collections.js";
import { jsonParts } from "../../base/json.js";
import { crdResource, itemKey, itemRef, type ItemRef } from "../../base/object.js";
import { hasCode, problemOf } from "../../base/problem.js";
import type { ItemSet } from "../../format/item-set.js";
import { aggregatedInto, clusterRoles, indexByOwner, ownedState } from "../../kube/backers.js";
import { isCustomResource, makesClaim } from "../../kube/builtin-kinds.js";
import { belongsWith } from "../../kube/references.js";
import type { Preflight } from "../audit/preflight.js";
import { mappedRef } from "../run.js";
import { type Plan, type Step, wantedOf } from "./plan.js";
import { notServed, type Preparation, prepare, type Prepared, type Shaped } from "./prepare.js";
import { readable } from "./readable.js";
import type { Selection } from "./select.js";

const mostMentions = 10_000;

/** Adds a step to the plan for each selected object, and for whatever those need. */
export async function addSteps(
  preparation: Preparation,
  selection: Selection,
  plan: Plan,
  preflight: Preflight,
): Promise<void> {
  const { run, target, problems } = preparation;
  const { items } = run.source;
  const queue = new Map(selection.refs.map((ref) => [itemKey(ref), ref]));
  const selectedCount = queue.size;
  const moved = new Map<string, Step>();
  const referred = new Set<string>();
  const owned = lazy(() => ownedStateIn(items));
  const isSelective = selection.objects.isSelective;

  // A Map's iterator also visits what is added on the way.
  for (const [key, ref] of queue) {
    const { step, shaped } = await prepareOrRefuse(preparation, ref);
    const cameAlong = plan.steps.size >= selectedCount;
    plan.steps.set(key, step);
    if (plan.steps.size % 200 === 0 || plan.steps.size === queue.size) {
      run.journal.progress("planning", plan.steps.size, queue.size);
      await yieldToEvents();
      run.signal.throwIfAborted();
    }
    if (!shaped) continue;
    const { additional, mentions } = shaped;
    const json = jsonParts(shaped.wanted);
    step.slot = plan.spool.appendParts(json);
    const isNamespace = ref.resource === "namespaces";
    step.onlyIfMissing = isNamespace
      ? cameAlong || step.target.name !== ref.name
      : cameAlong && (!ref.namespace || referred.has(key) || run.rules.includedObjects !== undefined);
    if (!claimTarget(plan, moved, step)) continue;
    preflight.note(step, shaped, json);
    if (plan.mentions.length < mostMentions) plan.mentions.push(...mentions);

    const crd = { resource: crdResource, name: ref.resource };
    const needed = [
      ...additional.map((other) => itemRef(target.kinds.resolve(other.resource)?.resource ?? other.resource, other)),
      ...(items.has(crd) ? [crd] : []),
    ];
    for (const other of needed.filter((each) => !queue.has(itemKey(each)) && selection.mayComeAlong(each))) {
      if (items.has(other)) queue.set(itemKey(other), other);
      else
        problems.warn({
          code: "related-missing",
          object: step.target,
          message: `it needs ${itemKey(other)}, which the source does not hold`,
        });
    }
    const state = isSelective && isCustomResource(ref.resource) ? owned().get(step.savedUid ?? "") : undefined;
    const own = [...ownReferences(items, ref, shaped), ...(state ?? [])];
    for (const other of own.filter((each) => selection.objects.takesAny(each))) {
      if (queue.has(itemKey(other)) || !items.has(other) || !selection.mayComeAlong(other)) continue;
      queue.set(itemKey(other), other);
      referred.add(itemKey(other));
    }
    // A modifier may have put it into a namespace of its own choice.
    const home = step.target.namespace === mappedRef(run, ref).namespace ? ref.namespace : step.target.namespace;
    if (home && !queue.has(`namespaces ${home}`))
      queue.set(`namespaces ${home}`, { resource: "namespaces", name: home });
  }

  refuseWithoutCrd(preparation, plan);
  if (selectedCount === 0 && !run.rules.includedObjects && !run.rollback?.inherited.length)
    problems.warn({ code: "restore-empty", message: "nothing is restored: no object matches the filters" });
  for (const number of preparation.modifiers.unused)
    problems.warn({ code: "modifier-unused", message: `modifier rule ${number} matches no object` });
  for (const from of Object.keys(run.rules.namespaceMapping ?? {}).filter((name) => !queue.has(`namespaces ${name}`))) {
    problems.warn({
      code: "mapping-unused",
      message: `namespaceMapping names ${from}, but nothing is restored from that namespace`,
    });
  }
}

/** What it refers to that belongs with it, as in a backup. */
function ownReferences(items: ItemSet, ref: ItemRef, { references, saved }: Shaped): ItemRef[] {
  const parts = saved.aggregationRule ? aggregatedInto(saved, [...readable(items, clusterRoles)]) : [];
  const claims = (ref.resource === "statefulsets.apps" ? items.refs("persistentvolumeclaims") : []).filter(
    ({ namespace, name }) => namespace === ref.namespace && makesClaim(saved, name),
  );
  return [...references.map(({ to }) => to).filter((to) => belongsWith(ref, to)), ...parts, ...claims];
}

function ownedStateIn(items: ItemSet): Map<string, ItemRef[]> {
  const index = new Map<string, ItemRef[]>();
  for (const resource of ownedState) indexByOwner(resource, readable(items, resource), index);
  return index;
}

async function prepareOrRefuse(preparation: Preparation, source: ItemRef): Promise<Prepared> {
  const { run, problems } = preparation;
  try {
    return await prepare(preparation, source);
  } catch (error) {
    run.signal.throwIfAborted();
    if (hasCode(error, "cluster-unreachable", "scratch-failed")) throw error;
    const target = mappedRef(run, source);
    const problem = problemOf(error, "item-damaged", target);
    problems.error(problem);
    return { step: { source, target, action: "refuse", reason: problem.message } };
  }
}

/** Two namespaces that are mapped to one may each have an object of the same name. */
function claimTarget(plan: Plan, moved: Map<string, Step>, step: Step): boolean {
  const key = itemKey(step.target);
  const resident = plan.steps.get(key);
  const stays = resident && resident !== step && resident.slot && resident.target === resident.source;
  const rival = moved.get(key) ?? (stays ? resident : undefined);
  if (!rival && step.target !== step.source) moved.set(key, step);
  if (!rival) return true;
  const harmless =
    step.source.resource === "namespaces" ||
    isDeepStrictEqual(wantedOf(plan, rival).object, wantedOf(plan, step).object);
  Object.assign(step, { action: harmless ? "skip" : "refuse", reason: `${itemKey(rival.source)} takes the same name` });
  if (!harmless)
    plan.problems.error({
      code: "name-clash",
      object: step.source,
      message: `it is not restored, because ${step.reason}`,
      remedy: "Change namespaceMapping.",
    });
  return false;
}

function refuseWithoutCrd({ target, run }: Preparation, plan: Plan): void {
  for (const step of plan.steps.values()) {
    const crd = { resource: crdResource, name: step.target.resource };
    const awaitsCrd = step.action === "create" && !target.served.get(crd.name) && run.source.items.has(crd);
    if (!awaitsCrd || !step.kind || plan.steps.get(itemKey(crd))?.action === "create") continue;
    const problem = problemOf(notServed(step.kind), "kind-not-served", step.target);
    Object.assign(step, { action: "refuse", reason: problem.message });
    plan.problems.error(problem);
  }
}
