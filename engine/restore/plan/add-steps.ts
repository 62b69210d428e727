import { setImmediate as yieldToEvents } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { stringifyJson } from "../../base/json.js";
import { crdResource, type ItemRef, itemKey, itemRef } from "../../base/object.js";
import { hasCode, problemOf } from "../../base/problem.js";
import { type Plan, type Step, wantedOf } from "./plan.js";
import { mappedRef, notServed, type Preparation, prepare, type Prepared } from "./prepare.js";
import type { Selection } from "./select.js";

const mostMentions = 10_000;

/** Adds a step to the plan for each selected object, and for whatever those need. */
export async function addSteps(preparation: Preparation, selection: Selection, plan: Plan): Promise<void> {
  const { run, target, problems } = preparation;
  const { items } = run.source;
  const queue = new Map(selection.refs.map((ref) => [itemKey(ref), ref]));
  const selectedCount = queue.size;
  const byTarget = new Map<string, Step>();

  // A Map's iterator also visits what is added on the way.
  for (const [key, ref] of queue) {
    const { step, wanted, additional, mentions } = await prepareOrRefuse(preparation, ref);
    const cameAlong = plan.steps.size >= selectedCount;
    plan.steps.set(key, step);
    if (plan.steps.size % 200 === 0 || plan.steps.size === queue.size) {
      run.journal.progress("planning", plan.steps.size, queue.size);
      await yieldToEvents();
      run.signal.throwIfAborted();
    }
    if (!wanted) continue;
    step.slot = plan.spool.append(stringifyJson(wanted));
    const isNamespace = ref.resource === "namespaces";
    step.onlyIfMissing = isNamespace ? cameAlong || step.target.name !== ref.name : cameAlong && !ref.namespace;
    if (!claimTarget(plan, byTarget, step)) continue;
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
    // A modifier may have put it into a namespace of its own choice.
    const home = step.target.namespace === mappedRef(run, ref).namespace ? ref.namespace : step.target.namespace;
    if (home && !queue.has(`namespaces ${home}`))
      queue.set(`namespaces ${home}`, { resource: "namespaces", name: home });
  }

  refuseWithoutCrd(preparation, plan);
  if (selectedCount === 0)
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

async function prepareOrRefuse(preparation: Preparation, source: ItemRef): Promise<Prepared> {
  const { run, problems } = preparation;
  try {
    return await prepare(preparation, source);
  } catch (error) {
    run.signal.throwIfAborted();
    if (hasCode(error, "cluster-unreachable") || hasCode(error, "scratch-failed")) throw error;
    const target = mappedRef(run, source);
    const problem = problemOf(error, "item-damaged", target);
    problems.error(problem);
    return { step: { source, target, action: "refuse", reason: problem.message }, additional: [], mentions: [] };
  }
}

/** Two namespaces that are mapped to one may each have an object of the same name. */
function claimTarget(plan: Plan, byTarget: Map<string, Step>, step: Step): boolean {
  const rival = byTarget.get(itemKey(step.target));
  if (!rival) return Boolean(byTarget.set(itemKey(step.target), step));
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
