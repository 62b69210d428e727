/** Remembers when each of several chores was last done. */
export class Periods {
  private readonly doneAt = new Map<string, number>();
  private soonest = Infinity;

  /** True at most once a period for each key, and never for a period of zero. */
  isDue(key: string, periodMs: number): boolean {
    if (periodMs <= 0) return false;
    const now = performance.now();
    const isDue = now - (this.doneAt.get(key) ?? -Infinity) >= periodMs;
    if (isDue) this.doneAt.set(key, now);
    this.soonest = Math.min(this.soonest, (this.doneAt.get(key) ?? now) + periodMs);
    return isDue;
  }

  /** The milliseconds until the first of the chores that were asked about since the last call is due again. */
  takeRest(): number {
    const rest = Math.max(0, this.soonest - performance.now());
    this.soonest = Infinity;
    return rest;
  }
}
