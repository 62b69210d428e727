// Copies the files of a snapshot to the store, through a temporary claim that is made from it.
import { parseQuantity } from "../../../base/quantity.js";
import type { CsiData, FileData } from "../../../format/manifest.js";
import type { Claim, Volume } from "../../../kube/builtin-kinds.js";
import type { Movers } from "../../movers/movers.js";
import { anywhere, besideVolume, both, byLoadAffinity, type Placement } from "../../movers/placement.js";
import { volumeFailure } from "../../run.js";
import { awaitBound, bindsLate, createStagingClaim, expectStagingClaim, mountOf } from "../../staging.js";
import { dataPath } from "../files/copier.js";
import type { SaveContext } from "../method.js";
import { importSnapshot } from "./imported-snapshot.js";

interface SnapshotReader {
  placement: Placement;
  storageClassName: string;
  late: boolean;
  settings: { readOnly?: boolean; spcNoRelabeling?: boolean; annotations?: Record<string, string> };
}

export async function checkCanMove({ copier }: SaveContext, claim: Claim, volume: Volume): Promise<void> {
  await copier.check((await snapshotReader(copier.movers, claim, volume)).placement, claim);
}

export async function moveSnapshot(
  { run, copier }: SaveContext,
  claim: Claim,
  volume: Volume,
  csi: CsiData,
): Promise<FileData> {
  const { placement, storageClassName, late, settings } = await snapshotReader(copier.movers, claim, volume);
  const { readOnly = false, spcNoRelabeling, annotations } = settings;
  const imported = await importSnapshot(run, csi);
  const staging = await expectStagingClaim(run);
  try {
    const storage = String(
      Math.ceil(Math.max(csi.bytes ?? 0, parseQuantity(volume.spec.capacity?.storage ?? "") ?? 0)),
    );
    const accessModes = readOnly ? ["ReadOnlyMany"] : claim.spec.accessModes;
    await createStagingClaim(
      run,
      staging,
      { storageClassName, accessModes, dataSource: imported.dataSource, resources: { requests: { storage } } },
      annotations,
    );
    const beside = late ? anywhere : besideVolume(await awaitBound(run, staging));
    const task = {
      mounts: [mountOf(staging, dataPath, readOnly)],
      placement: both(placement, beside),
      unconfined: readOnly && spcNoRelabeling,
    };
    return { ...(await copier.upload(claim.metadata.namespace ?? "", claim.metadata.name, task)), fromSnapshot: true };
  } finally {
    await run.ledger.settle(staging);
    await run.ledger.settle(imported.undo);
  }
}

async function snapshotReader(movers: Movers, claim: Claim, volume: Volume): Promise<SnapshotReader> {
  const all = await movers.settings();
  const sourceClass = claim.spec.storageClassName ?? volume.spec.storageClassName ?? "";
  const settings = all.backupPVC?.[sourceClass] ?? {};
  const storageClassName = settings.storageClass || sourceClass;
  const storageClass = (await movers.storageClasses()).find(({ metadata }) => metadata.name === storageClassName);
  if (!storageClass)
    throw volumeFailure(
      `there is no storage class "${storageClassName}" to read its snapshot through`,
      "Name one in `movers.backupPVC`.",
    );
  const late = bindsLate(storageClass);
  return {
    storageClassName,
    late,
    settings,
    placement: both(byLoadAffinity(all, storageClassName), late ? besideVolume(volume) : anywhere),
  };
}
