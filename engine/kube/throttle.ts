/**
 * Limits the requests in flight. Like TCP, it halves the limit when the server pushes back, trims it while answers
 * get slower than the server has shown it can give them, and otherwise raises it again by one each round.
 */
export class Throttle {
  private limit: number;
  private inFlight = 0;
  private readonly waiting: (() => void)[] = [];
  private usualMs = Infinity;
  private recentMs = 0;
  private answersSinceCut = Infinity;

  constructor(private readonly most: number) {
    this.limit = most;
  }

  get current(): number {
    return Math.floor(this.limit);
  }

  async run<T>(request: () => Promise<T>): Promise<T> {
    if (this.inFlight < this.current) this.inFlight++;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await request();
    } finally {
      this.inFlight--;
      while (this.inFlight < this.current && this.waiting.length > 0) {
        this.inFlight++;
        this.waiting.shift()?.();
      }
    }
  }

  pushedBack(): void {
    this.cut(0.5);
  }

  /** Takes the time of a write. Reads differ too much in size for theirs to say anything. */
  answered(ms: number): void {
    this.recentMs = this.recentMs === 0 ? ms : this.recentMs * 0.95 + ms * 0.05;
    // Creeps upward, so that a kind that is slow by nature becomes the new normal.
    this.usualMs = Math.min(this.usualMs * 1.001, this.recentMs);
    if (this.recentMs > this.usualMs * 2 + toleratedDelayMs) return this.cut(0.8);
    this.answersSinceCut++;
    this.limit = Math.min(this.most, this.limit + 1 / this.limit);
  }

  private cut(factor: number): void {
    // The requests already in flight will bring the same news: count it once a round.
    if (this.answersSinceCut++ < this.inFlight) return;
    this.answersSinceCut = 0;
    this.limit = Math.max(1, this.limit * factor);
  }
}

const toleratedDelayMs = 50;
