import { setTimeout as sleep } from "node:timers/promises";

/**
 * Calls `work` on each element, `limit` at a time. After a failure it starts no more, but lets those under way end
 * before it rejects, so that the caller's clean-up cannot race them.
 */
export async function forEachConcurrently<T>(
  elements: Iterable<T>,
  limit: number,
  work: (element: T) => Promise<void>,
): Promise<void> {
  const queue = elements[Symbol.iterator]();
  const failures: unknown[] = [];
  const worker = async (): Promise<void> => {
    for (let next = queue.next(); !next.done && failures.length === 0; next = queue.next()) {
      await work(next.value).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: limit }, worker));
  if (failures.length > 0) throw failures[0];
}

/** Asks until `probe` gives a truthy answer, which it returns, or until `timeoutMs` has passed. */
export async function pollUntil<T>(
  probe: () => Promise<T | false | undefined>,
  timeoutMs: number,
  signal?: AbortSignal,
): Promise<T | undefined> {
  const started = Date.now();
  const deadline = started + timeoutMs;
  for (;;) {
    const answer = await probe();
    if (answer) return answer;
    if (Date.now() >= deadline) return undefined;
    // Waiting then adds at most a tenth to whatever is waited for.
    const pause = Math.min(Math.max((Date.now() - started) / 10, 100), 1500);
    await sleep(Math.min(pause, deadline - Date.now()), undefined, { signal });
  }
}

/** Stops waiting for work that takes no signal itself. */
export function unlessAborted<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    void work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
