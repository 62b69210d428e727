import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import type { KubeObject } from "../../../base/object.js";
import type { Endpoint } from "../../../kube/api-kind.js";
import type { Name } from "../../../kube/cluster.js";
import { volumeFailure, type VolumeRun } from "../../run.js";

/** A VolumeSnapshot, a VolumeGroupSnapshot, or the content of either. */
export interface SnapshotObject extends KubeObject {
  status?: {
    boundVolumeSnapshotContentName?: string;
    snapshotHandle?: string;
    boundVolumeGroupSnapshotContentName?: string;
    volumeGroupSnapshotHandle?: string;
    creationTime?: string | number | bigint;
    readyToUse?: boolean;
    restoreSize?: string | number;
    error?: { message?: string };
  };
}

type SnapshotStatus = NonNullable<SnapshotObject["status"]>;

export interface SnapshotWait {
  reached(status: SnapshotStatus): unknown;
  /** Completes "it was not …". */
  goal: string;
  timeoutOption: "csiSnapshotTimeout" | "itemOperationTimeout";
  /** The driver may no longer have it. */
  mayBeAbsent?: boolean;
}

export const untilCut: SnapshotWait = {
  reached: ({ creationTime, readyToUse }) => creationTime || readyToUse,
  goal: "taken",
  timeoutOption: "csiSnapshotTimeout",
};

export const untilReady: SnapshotWait = {
  reached: ({ readyToUse }) => readyToUse,
  goal: "ready",
  timeoutOption: "itemOperationTimeout",
};

export function saysAbsent(message = ""): boolean {
  return /not ?found|can ?not find|not exist/i.test(message);
}

// The storage is busy or slow, and the sidecar, whose pauses double, will ask again.
const passing =
  /Limit ?Exceeded|Rate ?Exceeded|throttl|too many requests|ResourceExhausted|Deadline ?Exceeded|code = (Aborted|Unavailable)/i;

/** How long an error must stand before it counts. The controllers report passing ones too, and retry. */
export function patienceMs(
  { creationTime, error }: SnapshotStatus,
  { mayBeAbsent }: Pick<SnapshotWait, "mayBeAbsent">,
): number {
  // The sidecar takes an error back only when the snapshot is ready, which on EBS is minutes or hours after its cut.
  if (creationTime || passing.test(error?.message ?? "")) return Infinity;
  return mayBeAbsent && saysAbsent(error?.message) ? 5000 : 30_000;
}

export async function awaitSnapshot(
  run: VolumeRun,
  endpoint: Endpoint,
  name: Name,
  wait: SnapshotWait,
): Promise<SnapshotObject> {
  const timeout = run.access[wait.timeoutOption];
  let error: { message?: string; since: number; patience: number } | undefined;
  const found = await pollUntil(
    async () => {
      const object = await run.cluster.get<SnapshotObject>(endpoint, name);
      if (!object) throw volumeFailure(`the snapshot ${name.name} was deleted before it was ${wait.goal}`);
      const { status = {} } = object;
      if (wait.reached(status)) return object;
      const patience = patienceMs(status, wait);
      const since = error?.patience === patience ? error.since : Date.now();
      error = status.error && { message: status.error.message, since, patience };
      return error && Date.now() - since >= patience ? "failed" : undefined;
    },
    milliseconds(timeout),
    run.signal,
  );
  if (typeof found === "object") return found;
  if (error && error.patience < Infinity) throw new SnapshotError(`the snapshot ${name.name} failed: ${error.message}`);
  throw volumeFailure(
    `the snapshot ${name.name} was not ${wait.goal} within ${timeout}${error ? `; its last error was: ${error.message}` : ""}`,
    `Check the snapshot controller and the driver, or raise ${wait.timeoutOption}.`,
  );
}

/** The driver itself reported a failure. */
export class SnapshotError extends Error {}
