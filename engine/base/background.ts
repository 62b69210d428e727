/** Work that goes on beside its caller's, by key. After a failure no more begins, and what is under way may end. */
export class Background<K> {
  private readonly running = new Map<K, Promise<void>>();
  private readonly failures: unknown[] = [];

  /** Those that wait or run. */
  get keys(): K[] {
    return [...this.running.keys()];
  }

  get hasFailed(): boolean {
    return this.failures.length > 0;
  }

  start(key: K, work: () => Promise<void>, after?: Promise<unknown>): void {
    const run = async (): Promise<void> => {
      await after;
      if (!this.hasFailed) await work().catch((error: unknown) => this.fail(error));
      this.running.delete(key);
    };
    this.running.set(key, run());
  }

  fail(error: unknown): void {
    this.failures.push(error);
  }

  /** It never rejects. */
  async ended(keys: K[] = this.keys): Promise<void> {
    await Promise.all(keys.flatMap((key) => this.running.get(key) ?? []));
  }

  /** Runs `work`, and then waits for all that it started. It rejects with the first failure of any. */
  async around(work: () => Promise<void>): Promise<void> {
    await work().catch((error: unknown) => this.fail(error));
    await this.ended();
    if (this.hasFailed) throw this.failures[0];
  }
}
