import { remember } from "../../base/collections.js";
import { itemKey, type ItemRef, type KubeObject, type OwnerReference } from "../../base/object.js";
import type { Problem } from "../../base/problem.js";
import { findObjects } from "../../kube/find-objects.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { ownerRef, type Reference } from "../../kube/references.js";
import { controllerRef } from "../plan/controlled.js";
import { type Plan, type Step, writes } from "../plan/plan.js";
import { mappedRef, type RestoreRun } from "../run.js";

/** An object that planned ones use, by its name in the source. */
interface Demand {
  source: ItemRef;
  users: Step[];
}

/** Looks up in the target what the planned objects use and the plan does not bring. */
export class NeedsCheck {
  private readonly demands = new Map<string, Demand>();
  private readonly recorded?: Set<string>;

  constructor(
    private readonly run: RestoreRun,
    private readonly plan: Plan,
    private readonly served: KindIndex,
  ) {
    this.recorded = run.source.needs && new Set(run.source.needs.map(({ object }) => itemKey(object)));
  }

  note(step: Step, references: Reference[]): void {
    for (const { to, strength } of references) {
      // Owners are looked up by themselves, since an object can come back without one.
      if (strength === "owner") continue;
      const key = itemKey(to);
      const existed = this.run.source.items.has(to) || this.recorded?.has(key);
      // What the source lacked too cannot have been needed. Only our own backups know of that.
      const mayHaveExisted = strength === "likely" && (!this.recorded || step.modified === true);
      if (!existed && !mayHaveExisted && strength !== "required") continue;
      const demand = remember(this.demands, key, (): Demand => ({ source: to, users: [] }));
      if (demand.users.at(-1) !== step) demand.users.push(step);
    }
  }

  async check(): Promise<void> {
    const open = [...this.demands.values()].filter(
      ({ source, users }) => users.some(writes) && !this.isBrought(source),
    );
    for (const { source, users } of await missingOf(this.run, this.served, open)) {
      const step = this.plan.steps.get(itemKey(source));
      const [why, remedy] = step
        ? [`is left out (${step.reason})`, undefined]
        : this.run.source.items.has(source)
          ? ["the filters leave out", flagFor(source)]
          : ["the backup does not hold", "Create it, or change the reference with a modifier."];
      const message = `it needs ${itemKey(mappedRef(this.run, source))}, which the target lacks and ${why}`;
      const active = users.filter(writes);
      // A controller's copies of a template say nothing new.
      const named = active.some((user) => !controllerRef(user))
        ? active.filter((user) => !controllerRef(user))
        : active;
      for (const { target } of named)
        this.plan.problems.warn({ code: "need-missing", object: target, message, remedy });
    }
    await this.checkOwners();
  }

  /** One that is refused has an error of its own. */
  private isBrought(source: ItemRef): boolean {
    const step = this.plan.steps.get(itemKey(source));
    return !!step && (step.action !== "skip" || step.uid !== undefined || step.superseded === true);
  }

  private async checkOwners(): Promise<void> {
    const links = [...this.plan.steps.values()]
      .filter((step) => step.owners && step.action === "create")
      .flatMap((step) =>
        (step.owners ?? []).flatMap((owner) => {
          const source = ownerRef(this.plan.kinds, owner, step.source.namespace);
          return source && !this.isBrought(source) ? { source, step, owner } : [];
        }),
      );
    for (const { step, owner } of await missingOf(this.run, this.served, links))
      this.plan.problems.warn(ownerMissing(step, owner));
  }
}

export function ownerMissing({ target }: Step, { kind, name }: OwnerReference): Problem {
  const message = `its owner, the ${kind} ${name}, is not in the cluster, so it comes back without that owner`;
  return { code: "owner-missing", object: target, message };
}

/** Those whose object the target is known to lack, or has without `suffices`. One that may not be looked up passes. */
export async function missingOf<T extends { source: ItemRef }>(
  run: RestoreRun,
  served: KindIndex,
  all: T[],
  suffices?: (one: T, live: KubeObject) => boolean,
): Promise<T[]> {
  const sought = all.map((one) => ({ one, target: mappedRef(run, one.source), kind: served.get(one.source.resource) }));
  const missing = new Set(sought);
  const unknown = await findObjects(
    run.cluster,
    sought,
    (each, live) => {
      const stays = !live.metadata.deletionTimestamp && !run.isReplaced?.(live.metadata);
      if (stays && (suffices?.(each.one, live) ?? true)) missing.delete(each);
    },
    { metadataOnly: !suffices },
  );
  for (const each of unknown) missing.delete(each);
  return [...missing].map(({ one }) => one);
}

/** Says what brings back an object that the backup holds. */
export function flagFor({ namespace }: ItemRef): string {
  return namespace
    ? "To restore it too, widen the filters."
    : "To restore it too, set includeClusterResources (--include-cluster-resources).";
}
