import { pollUntil } from "../../base/concurrency.js";
import type { KubeObject } from "../../base/object.js";
import type { MoverSettings } from "../../spec/movers.js";
import { matchesSelector } from "../../spec/selector.js";

export interface Slot {
  number: number;
  /** The nodes on which a mover may use this slot. */
  nodes: string[];
}

// Some never come: a claim from a snapshot needs no mover.
const givingWayMs = 3000;

function moverLimit({ loadConcurrency }: MoverSettings, node: KubeObject): number {
  const matching = (loadConcurrency?.perNodeConfig ?? []).filter(({ nodeSelector }) =>
    matchesSelector(nodeSelector, node.metadata.labels),
  );
  return matching.length > 0 ? Math.min(...matching.map(({ number }) => number)) : (loadConcurrency?.globalConfig ?? 4);
}

/**
 * Keeps to each node's limit without choosing nodes. A mover takes a numbered slot, no two movers of one slot share
 * a node, and a node whose limit is n admits only the first n slots. The scheduler enforces both rules.
 */
export class Slots {
  private readonly taken = new Set<Slot>();
  private readonly arrived = new Set<number>();
  private waiting: { rank: number; wake: () => void }[] = [];

  constructor(private readonly settings: MoverSettings) {}

  /** Where the lower ranks would fill all slots, it waits a moment for them to ask. Ranks count from 0. */
  async giveWay(candidates: KubeObject[], rank: number): Promise<void> {
    const slots = candidates.reduce((sum, node) => sum + moverLimit(this.settings, node), 0);
    if (rank < Math.min(slots, this.settings.loadConcurrency?.prepareQueueLength || Infinity)) return;
    const lower = Array.from({ length: rank }, (_, index) => index);
    await pollUntil(() => Promise.resolve(lower.every((other) => this.arrived.has(other))), givingWayMs);
  }

  /** Of those that wait, the lowest rank goes first. */
  async use<T>(candidates: KubeObject[], work: (slot: Slot) => Promise<T>, rank = 0): Promise<T> {
    this.arrived.add(rank);
    let slot = this.free(candidates);
    while (!slot) {
      await new Promise<void>((resolve) => this.waiting.push({ rank, wake: resolve }));
      slot = this.free(candidates);
    }
    this.taken.add(slot);
    try {
      return await work(slot);
    } finally {
      this.taken.delete(slot);
      const waiting = this.waiting;
      this.waiting = [];
      for (const { wake } of waiting.sort((a, b) => a.rank - b.rank)) wake();
    }
  }

  private free(candidates: KubeObject[]): Slot | undefined {
    if (this.taken.size >= (this.settings.loadConcurrency?.prepareQueueLength || Infinity)) return undefined;
    for (let number = 0; ; number++) {
      const nodes = candidates
        .filter((node) => moverLimit(this.settings, node) > number)
        .map(({ metadata }) => metadata.name);
      if (nodes.length === 0) return undefined;
      const rivals = [...this.taken].filter(
        (other) => other.number === number && other.nodes.some((name) => nodes.includes(name)),
      );
      if (rivals.length < nodes.length) return { number, nodes };
    }
  }
}
