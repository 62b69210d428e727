import { groupBy } from "../../base/collections.js";
import { itemKey, type ItemRef, namespaceOf } from "../../base/object.js";
import type { NamespaceTiming, RestoredItem } from "../../spec/result.js";

/** When each namespace was last written to, and when its workloads were first seen ready. */
export class Timings {
  private readonly plannedAt = Date.now();
  private readonly written = new Map<string, number>();
  private readonly failed = new Set<string | undefined>();
  private readonly workloads = new Map<string, { namespace?: string; readyAt: number }>();

  noteWrite(ref: ItemRef): void {
    this.written.set(namespaceOf(ref) ?? "", Date.now());
  }

  /** For one that its object's outcome does not show. */
  noteFailure(ref: ItemRef): void {
    this.failed.add(namespaceOf(ref));
  }

  /** One that is seen unready again starts anew. */
  noteReadiness(ref: ItemRef, isReady: boolean): void {
    const earlier = this.workloads.get(itemKey(ref))?.readyAt ?? Infinity;
    const readyAt = isReady ? Math.min(earlier, Date.now()) : Infinity;
    this.workloads.set(itemKey(ref), { namespace: ref.namespace, readyAt });
  }

  of(
    items: RestoredItem[],
    { startedAt, withReadiness }: { startedAt: number; withReadiness: boolean },
  ): NamespaceTiming[] {
    const namespaces = new Set<string | undefined>();
    const failed = new Set(this.failed);
    for (const item of items) {
      namespaces.add(namespaceOf(item));
      if (item.outcome === "failed") failed.add(namespaceOf(item));
    }
    const workloadsIn = groupBy(this.workloads.values(), ({ namespace }) => namespace);
    const timingOf = (namespace: string): NamespaceTiming => {
      if (failed.has(namespace)) return { namespace };
      const restoredAt = this.written.get(namespace) ?? this.plannedAt;
      const readyAt = (workloadsIn.get(namespace) ?? []).reduce((last, one) => Math.max(last, one.readyAt), restoredAt);
      const isReady = withReadiness && readyAt < Infinity;
      return { namespace, restoredMs: restoredAt - startedAt, ...(isReady && { readyMs: readyAt - startedAt }) };
    };
    const rank = (timing: NamespaceTiming): number => timing.readyMs ?? timing.restoredMs ?? Number.MAX_VALUE;
    return [...namespaces]
      .flatMap((namespace) => (namespace ? timingOf(namespace) : []))
      .sort((a, b) => rank(a) - rank(b));
  }
}
