// While something in the way is still being deleted, the namespaces that it does not touch are restored. The others
// need a second plan, since what is left of their volumes shows only afterwards.
import { valueAt } from "../../base/field-path.js";
import { Journal } from "../../base/journal.js";
import { itemKey, type ItemRef, namespaceOf } from "../../base/object.js";
import { type RestoreRun, targetNamespace } from "../run.js";
import { holdUps, orderingOf } from "./hold-ups.js";
import { type Plan, type Step, writes } from "./plan.js";
import { readIfSound } from "./readable.js";

/** The steps that need not wait for the deletions. */
export function headStartOf(run: RestoreRun, plan: Plan): Set<Step> {
  const { source, rules } = run;
  const homeOf = (step: Step): string | undefined => {
    if (step.source.resource !== "persistentvolumes") return namespaceOf(step.target);
    const saved = valueAt<string>(readIfSound(source.items, step.source), "spec.claimRef.namespace");
    return saved && targetNamespace(rules, saved);
  };
  const waiting = new Set(plan.terminating.map(homeOf));
  // What is cluster-wide may be needed anywhere.
  if (waiting.has(undefined)) return new Set();
  const slow = new Set([...plan.steps.values()].filter((step) => waiting.has(homeOf(step))));
  const waves = plan.waves.map((wave) => wave.filter((step) => writes(step) || slow.has(step)));
  const held = holdUps({ ...orderingOf(run, plan), waves, slow });
  return new Set(waves.flat().filter((step) => !slow.has(step) && !held.has(step)));
}

/** To the second plan, what the first has settled merely exists. This gives it the first one's word on those. */
export function carryOver(first: Plan, settled: Step[], second: Plan): void {
  const keys = new Set(settled.map(({ target }) => itemKey(target)));
  const isSettled = ({ object }: { object?: ItemRef }): boolean => !!object && keys.has(itemKey(object));
  const merged = <T>(of: (plan: Plan) => T[], isFirsts: (one: T) => boolean): T[] => [
    ...of(first).filter(isFirsts),
    ...of(second).filter((one) => !isFirsts(one)),
  ];
  const blank = { reason: undefined, unfinished: undefined, superseded: undefined, awaitsFiles: undefined };
  for (const step of settled) Object.assign(second.steps.get(itemKey(step.source)) ?? {}, blank, step);

  const problems = new Journal();
  for (const problem of merged((plan) => plan.problems.warnings, isSettled)) problems.warn(problem);
  for (const problem of merged((plan) => plan.problems.errors, isSettled)) problems.error(problem);
  const volumes = merged(
    (plan) => plan.volumes,
    ({ namespace, claim }) => {
      const [name = "", podVolume] = claim.split("/");
      return isSettled({ object: { resource: podVolume ? "pods" : "persistentvolumeclaims", namespace, name } });
    },
  );
  Object.assign(second, {
    problems,
    volumes,
    external: merged((plan) => plan.external, isSettled),
    timings: first.timings,
  });
}
