/** How long a server that stopped answering is waited for: a minute away, and the time that it takes to start. */
export function outageMs(): number {
  return Number(process.env.LIFEBOAT_OUTAGE_MS) || 120_000;
}

/** Remembers since when a server has been away, so that the requests that follow one another share one wait. */
export class Outage {
  /** One that never answered is more likely a wrong address than a restart. */
  hasAnswered = false;
  private since?: number;

  answered(): void {
    this.hasAnswered = true;
    this.since = undefined;
  }

  /** Notes a failure of a request that first failed at `failedAt`, and says whether to try it again. */
  mayPass(failedAt: number): boolean {
    this.since ??= Date.now();
    return Date.now() - Math.min(this.since, failedAt) < outageMs();
  }
}

/** A pause that doubles up to three seconds, spread so that waiting requests do not return together. */
export function backoffMs(attempt: number): number {
  return Math.min(50 * 2 ** attempt, 3000) * (0.5 + Math.random() / 2);
}
