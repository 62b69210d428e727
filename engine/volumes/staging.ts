import { pollUntil } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import { endpoints } from "../kube/api-kind.js";
import type { Claim, StorageClass, Volume } from "../kube/builtin-kinds.js";
import type { StagingClaim } from "./cleanup/staging-disposal.js";
import type { Mount } from "./movers/job.js";
import { lastWarning } from "./movers/pod-watch.js";
import { volumeFailure, type VolumeRun } from "./run.js";

export async function expectStagingClaim(run: VolumeRun, lentBy?: StagingClaim["lentBy"]): Promise<StagingClaim> {
  return run.ledger.expect({
    type: "claim",
    namespace: run.access.engineNamespace,
    name: run.ledger.nextName("staging"),
    lentBy,
  });
}

export async function createStagingClaim(
  run: VolumeRun,
  { namespace, name }: StagingClaim,
  spec: Claim["spec"],
  annotations?: Record<string, string>,
): Promise<void> {
  const metadata = { namespace, name, labels: run.ledger.labels, annotations };
  await run.cluster.ensure(endpoints.claims, { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata, spec });
}

export function mountOf({ name }: StagingClaim, path: string, readOnly: boolean): Mount {
  return { path, readOnly, source: { persistentVolumeClaim: { claimName: name, readOnly } } };
}

export function bindsLate(storageClass: StorageClass | undefined): boolean {
  return storageClass?.volumeBindingMode === "WaitForFirstConsumer";
}

export async function awaitBound(run: VolumeRun, staging: StagingClaim): Promise<Volume> {
  const { cluster, access, signal } = run;
  const volume = await pollUntil(
    async () => {
      const claim = await cluster.get<Claim>(endpoints.claims, staging);
      return (
        claim?.status?.phase === "Bound" &&
        cluster.get<Volume>(endpoints.volumes, { name: claim.spec.volumeName ?? "" })
      );
    },
    milliseconds(access.csiSnapshotTimeout),
    signal,
  );
  if (volume) return volume;
  const why = await lastWarning(cluster, staging);
  throw volumeFailure(
    `no volume was provisioned within ${access.csiSnapshotTimeout}${why ? `: ${why}` : ""}`,
    "Check the storage class and its driver.",
  );
}
