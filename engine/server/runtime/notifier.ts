/** Wakes a loop. Notifications that come while the loop is at work add up to one, and none is lost. */
export class Notifier {
  private notified = false;
  private wake?: () => void;

  notify(): void {
    this.notified = true;
    this.wake?.();
  }

  /** Resolves at a notification, after `ms`, or when `signal` aborts. */
  async wait(ms: number, signal: AbortSignal): Promise<void> {
    if (!this.notified && !signal.aborted) {
      await new Promise<void>((resolve) => {
        const wake = (): void => {
          clearTimeout(timer);
          signal.removeEventListener("abort", wake);
          resolve();
        };
        const timer = setTimeout(wake, Math.min(ms, 2 ** 31 - 1));
        signal.addEventListener("abort", wake);
        this.wake = wake;
      });
    }
    this.notified = false;
  }
}

/** A sleep that ends early, and quietly, when `signal` aborts. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Notifier().wait(ms, signal);
}
