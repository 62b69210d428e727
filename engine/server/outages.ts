import { outageMs } from "../base/outage.js";
import { hasCode } from "../base/problem.js";
import { hasStatus } from "../kube/api-error.js";
import { pause } from "./runtime/notifier.js";

const retryMs = 3000;

/** Whether the store or the API server was away, which says nothing about what was asked of them. */
export function isOutage(error: unknown): boolean {
  const codes = ["cluster-unreachable", "store-unreachable", "store-failed"];
  return hasCode(error, ...codes) || hasStatus(error, 429, 500, 502, 503, 504);
}

/** A run waits for a server that goes away, but takes one that is away from the start for a wrong address. */
export async function onceReachable<T>(attempt: () => Promise<T>, signal: AbortSignal): Promise<T> {
  for (const deadline = Date.now() + outageMs(); ; await pause(retryMs, signal)) {
    try {
      return await attempt();
    } catch (error) {
      if (!isOutage(error) || signal.aborted || Date.now() >= deadline) throw error;
    }
  }
}
