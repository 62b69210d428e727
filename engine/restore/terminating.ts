import { pollUntil } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import { valuesAt } from "../base/field-path.js";
import { itemKey, type KubeObject } from "../base/object.js";
import { listSome, type Problem } from "../base/problem.js";
import type { Condition } from "../kube/builtin-kinds.js";
import { isGone } from "../kube/cluster.js";
import type { Step } from "./plan/plan.js";
import type { RestoreRun } from "./run.js";

/** What keeps an object that is being deleted from going. A namespace says so of its contents too. */
export function whatHolds(live: KubeObject): string {
  const conditions = valuesAt<Condition>(live, "status.conditions[]").filter(
    ({ type, status }) => /^Namespace.*(Finalizers|Failure)/.test(type) && status === "True",
  );
  // A namespace has a second list, in which `kubernetes` stands for its contents.
  const ofNamespace = valuesAt<string>(live, "spec.finalizers[]").filter((name) => name !== "kubernetes");
  const finalizers = [...(live.metadata.finalizers ?? []), ...ofNamespace];
  const reasons = [
    ...(finalizers.length > 0 ? [`finalizers ${finalizers.join(", ")}`] : []),
    ...conditions.map(({ message }) => message),
  ];
  return reasons.length > 0 ? ` (${reasons.join("; ")})` : "";
}

export function stillTerminating(live: KubeObject): Problem {
  const contents = live.kind === "Namespace" ? ", so nothing can be restored into it" : "";
  return {
    code: "terminating",
    message: `it is still being deleted${whatHolds(live)}${contents}`,
    remedy: "A restore waits terminatingResourceTimeout for it. If it stays, remove what holds it.",
  };
}

/** One wait for all of them. */
async function awaitTermination({ cluster, rules, journal, signal }: RestoreRun, steps: Step[]): Promise<void> {
  journal.note(
    `waiting up to ${rules.terminatingResourceTimeout} for the deletion of ${listSome(steps.map(({ target }) => itemKey(target)))}`,
  );
  const remaining = [...steps];
  const allGone = async (): Promise<boolean> => {
    for (
      let step = remaining.at(-1);
      step?.kind && (await isGone(cluster, step.kind, { ...step.target, uid: step.uid }));
      step = remaining.at(-1)
    )
      remaining.pop();
    return remaining.length === 0;
  };
  await pollUntil(allGone, milliseconds(rules.terminatingResourceTimeout), signal);
}

/** The same wait, with `work` beside it. If that fails, the wait ends too. */
export async function whileTerminating<T>(
  run: RestoreRun,
  steps: Step[],
  work: (wait: Promise<void>) => Promise<T>,
): Promise<T> {
  const ending = new AbortController();
  const wait = awaitTermination({ ...run, signal: AbortSignal.any([run.signal, ending.signal]) }, steps);
  wait.catch(() => undefined);
  try {
    const result = await work(wait);
    await wait;
    return result;
  } finally {
    ending.abort();
  }
}
