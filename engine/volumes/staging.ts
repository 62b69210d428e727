import { pollUntil } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import { endpoints } from "../kube/api-kind.js";
import type { Claim, StorageClass, Volume } from "../kube/builtin-kinds.js";
import type { Name } from "../kube/cluster.js";
import type { StagingClaim } from "./cleanup/staging-disposal.js";
import type { Mount } from "./movers/job.js";
import { lastWarning } from "./movers/pod-watch.js";
import { volumeFailure, type VolumeRun } from "./run.js";

export async function expectStagingClaim(
  run: VolumeRun,
  loan?: Pick<StagingClaim, "lentBy" | "volumeName" | "reclaimPolicy">,
): Promise<StagingClaim> {
  return run.ledger.expect({
    type: "claim",
    namespace: run.access.engineNamespace,
    name: run.ledger.nextName("staging"),
    ...loan,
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

/** For a volume that is kept for it. */
export function bindStagingClaim(run: VolumeRun, staging: StagingClaim, { metadata, spec }: Volume): Promise<void> {
  return createStagingClaim(run, staging, {
    accessModes: spec.accessModes as string[],
    volumeMode: spec.volumeMode as string | undefined,
    volumeName: metadata.name,
    storageClassName: spec.storageClassName ?? "",
    resources: { requests: { storage: spec.capacity?.storage } },
  });
}

export function mountOf({ name }: StagingClaim, path: string, readOnly: boolean): Mount {
  return { path, readOnly, source: { persistentVolumeClaim: { claimName: name, readOnly } } };
}

export function bindsLate(storageClass: StorageClass | undefined): boolean {
  return storageClass?.volumeBindingMode === "WaitForFirstConsumer";
}

/** `whilePending` may steer the claim. */
export async function awaitBound(
  run: VolumeRun,
  staging: Name,
  whilePending?: (claim: Claim) => Promise<void>,
): Promise<Volume> {
  const { cluster, access, signal } = run;
  const volume = await pollUntil(
    async () => {
      const claim = await cluster.get<Claim>(endpoints.claims, staging);
      if (claim && !claim.spec.volumeName) await whilePending?.(claim);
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
