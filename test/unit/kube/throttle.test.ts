// The throttle against simulated servers, on a simulated clock.
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { forEachConcurrently } from "../../../engine/base/concurrency.js";
import { Throttle } from "../../../engine/kube/throttle.js";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** `server(inFlight, index)` gives `{ ms, kind, refuses, isRead }`. Returns how many were in flight at each request. */
async function simulate(count, server, most = 32) {
  const throttle = new Throttle(most);
  const loads = [];
  let inFlight = 0;
  const request = async (index) => {
    loads.push(++inFlight);
    const { ms, kind = "configmaps", refuses, isRead } = server(inFlight, index);
    await new Promise((resolve) => setTimeout(resolve, ms));
    inFlight--;
    if (refuses) throttle.pushedBack();
    else throttle.answered(isRead ? undefined : { kind, ms });
  };
  const all = forEachConcurrently(Array(count).keys(), 64, (index) => throttle.run(() => request(index)));
  await Promise.all([all, vi.runAllTimersAsync()]);
  return loads;
}

const range = (loads) => [Math.min(...loads), Math.max(...loads)];

test.each([1, 4, 32])("uses all of a cap of %i and no more, on a distant server that keeps up", async (most) => {
  expect(range((await simulate(500, () => ({ ms: 200 }), most)).slice(most))).toEqual([most, most]);
});

test("keeps the queue short on a server that works off one write in 10 ms", async () => {
  const [least, most] = range((await simulate(3000, (inFlight) => ({ ms: 10 * inFlight }))).slice(500));
  expect(least).toBeGreaterThanOrEqual(3);
  expect(most).toBeLessThanOrEqual(8);
});

test("halves once for a whole round of 429s", async () => {
  const loads = await simulate(100, (_, index) => ({ ms: 10, refuses: index < 32 }));
  expect(Math.min(...loads.slice(32))).toBe(16);
});

test.each([true, false])("stays near what a server admits, then recovers (reads: %s)", async (isRead) => {
  const loads = await simulate(2000, (inFlight, index) => ({ ms: 10, isRead, refuses: index < 1000 && inFlight > 6 }));
  expect(Math.max(...loads.slice(300, 1000))).toBeLessThanOrEqual(8);
  expect(loads.at(-1)).toBe(32);
});

test("does not take a kind behind a slow webhook for overload", async () => {
  const loads = await simulate(1000, (_, index) => (index < 500 ? { ms: 5 } : { ms: 800, kind: "pods" }));
  expect(range(loads.slice(32))).toEqual([32, 32]);
});

test("backs off when the server turns slow, and comes back if that was not its doing", async () => {
  const loads = await simulate(2000, (_, index) => ({ ms: index < 500 ? 5 : 800 }));
  expect(Math.min(...loads.slice(500))).toBe(1);
  expect(loads.at(-1)).toBe(32);
});
