import { afterEach, expect, test, vi } from "vitest";
import { awaitSnapshot, untilCut, untilReady } from "../../../../engine/volumes/methods/csi/snapshot-status.js";

afterEach(() => vi.useRealTimers());

/** Waits for a snapshot whose status is each of these for a minute, and then the last for ever. */
function follow(wait, ...statuses) {
  vi.useFakeTimers({ toFake: ["Date"] });
  const get = async () => (
    vi.setSystemTime(Date.now() + 60_000),
    { status: statuses.length > 1 ? statuses.shift() : statuses[0] }
  );
  const access = { csiSnapshotTimeout: "10m", itemOperationTimeout: "10m" };
  return awaitSnapshot({ cluster: { get }, access }, {}, { name: "s" }, wait);
}

const failing = (message, more) => Array(3).fill({ error: { message }, ...more });

test("an error on a snapshot that has been cut stands until it is ready, so it gets the whole timeout", async () => {
  const pending = failing("could not describe it", { creationTime: "now" });
  await expect(follow(untilReady, ...pending, { readyToUse: true })).resolves.toBeDefined();
  await expect(follow(untilReady, ...pending)).rejects.toThrow(
    /not ready within 10m; its last error was: could not describe it/,
  );
});

test.for([
  "api error RequestLimitExceeded",
  "SnapshotCreationPerVolumeRateExceeded",
  "rpc error: code = DeadlineExceeded",
])("before the cut, %s is waited out", async (message) => {
  await expect(follow(untilCut, ...failing(message), { creationTime: "now" })).resolves.toBeDefined();
});

test("before the cut, any other error that stands fails it, since a pod may be frozen", async () => {
  await expect(follow(untilCut, ...failing("UnauthorizedOperation"), { creationTime: "now" })).rejects.toThrow(
    "failed: UnauthorizedOperation",
  );
});
