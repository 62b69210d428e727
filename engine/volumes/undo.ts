import { pollUntil } from "../base/concurrency.js";
import { endpoints } from "../kube/api-kind.js";
import { hasEnded, type Pod } from "../kube/builtin-kinds.js";
import { type Cluster, isGone } from "../kube/cluster.js";
import { runInPod } from "../kube/exec.js";
import type { ExecHook } from "../spec/hooks.js";
import type { VolumeAccess } from "../spec/volumes.js";
import type { Store } from "../store/store.js";
import { discardSnapshot, releaseSnapshot } from "./csi/disposal.js";
import { recordGarbage } from "./garbage-list.js";
import { discardStagingClaim, discardUnclaimedVolume } from "./staging-disposal.js";

interface Named {
  namespace: string;
  name: string;
}

/** One thing to undo. Later releases read these from the cluster, so only add to them. */
export type Undo =
  | ({ type: "thaw"; uid?: string; hooks: ExecHook[] } & Named)
  | ({ type: "job" | "pod" | "imported-snapshot" } & Named)
  | ({ type: "csi-snapshot"; temporary?: boolean } & Named)
  | ({ type: "claim"; /** Its volume was not made for it, and goes back to this claim. */ lentBy?: Named } & Named)
  | { type: "volume"; name: string }
  | {
      type: "ebs";
      name: string;
      region: string;
      /** The one snapshot that a finished backup keeps. */ snapshotId?: string;
    }
  | { type: "files"; name: string; store: string; backupUid: string };

export interface UndoScope {
  cluster: Cluster;
  access: VolumeAccess;
  store?: Store;
  /** The run's backup exists, and needs its snapshots. */
  keepSnapshots: boolean;
}

const goneMs = 120_000;

export async function performUndo(undo: Undo, scope: UndoScope): Promise<void> {
  const { cluster, keepSnapshots } = scope;
  switch (undo.type) {
    case "thaw":
      return thaw(cluster, undo);
    case "job":
      return removeJob(cluster, undo);
    case "pod":
      await cluster.delete(endpoints.pods, undo);
      return awaitGone(() => isGone(cluster, endpoints.pods, undo));
    case "claim":
      return awaitGone(await discardStagingClaim(cluster, undo, undo.lentBy));
    case "volume":
      return awaitGone(await discardUnclaimedVolume(cluster, undo.name));
    case "imported-snapshot":
      return awaitGone(await releaseSnapshot(cluster, undo, undo.name));
    case "csi-snapshot":
      return awaitGone(
        await (keepSnapshots && !undo.temporary ? releaseSnapshot(cluster, undo) : discardSnapshot(cluster, undo)),
      );
    case "ebs":
      return (await import("./ebs/disposal.js")).discardTagged(
        scope.access,
        undo,
        keepSnapshots ? undo.snapshotId : undefined,
      );
    case "files":
      if (keepSnapshots || scope.store?.url !== undo.store) return;
      return recordGarbage(scope.store, `${undo.backupUid}-${undo.name}`, {
        backupUid: undo.backupUid,
        repositories: [undo.name],
        volumes: [],
      });
  }
}

export function describeUndo(undo: Undo): string {
  const name = "namespace" in undo ? `${undo.namespace}/${undo.name}` : undo.name;
  if (undo.type === "thaw") return `run the post hooks of pod ${name}`;
  if (undo.type === "files") return `mark unused files in repository ${name} for deletion`;
  return `remove the temporary ${undo.type === "ebs" ? "EBS resources of" : undo.type.replace("-", " ")} ${name}`;
}

async function thaw(cluster: Cluster, undo: Undo & { type: "thaw" }): Promise<void> {
  const pod = await cluster.get<Pod>(endpoints.pods, undo);
  if (!pod || pod.metadata.uid !== undo.uid || hasEnded(pod)) return;
  const failures: unknown[] = [];
  for (const hook of undo.hooks) await runInPod(cluster, pod, hook).catch((error: unknown) => failures.push(error));
  if (failures.length > 0) throw failures[0];
}

async function removeJob(cluster: Cluster, job: Named): Promise<void> {
  await Promise.all([cluster.delete(endpoints.jobs, job), cluster.delete(endpoints.secrets, job)]);
  const pods = { namespace: job.namespace, labelSelector: `job-name=${job.name}` };
  await awaitGone(async () => (await cluster.list(endpoints.pods, pods)).length === 0);
}

async function awaitGone(gone: () => Promise<boolean>): Promise<void> {
  if (!(await pollUntil(gone, goneMs))) throw new Error(`it is still there after ${goneMs / 1000} s`);
}
