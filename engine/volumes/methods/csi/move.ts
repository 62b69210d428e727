// Copies the files of a snapshot to the store, through a temporary claim that is made from it.
import { parseQuantity } from "../../../base/quantity.js";
import type { CsiData } from "../../../format/manifest.js";
import type { Claim, StorageClass, Volume } from "../../../kube/builtin-kinds.js";
import type { StagingClaim } from "../../cleanup/staging-disposal.js";
import type { Undo } from "../../cleanup/undo.js";
import type { Movers } from "../../movers/movers.js";
import { anywhere, besideVolume, both, byLoadAffinity, type Placement } from "../../movers/placement.js";
import { provision } from "../../provision.js";
import { volumeFailure } from "../../run.js";
import type { SourceVolume } from "../../source-volumes.js";
import {
  awaitBound,
  bindsLate,
  bindStagingClaim,
  createStagingClaim,
  expectStagingClaim,
  mountOf,
} from "../../staging.js";
import { storageClassNamed } from "../../storage-class.js";
import { dataPath, type FileCopier } from "../files/copier.js";
import type { SaveContext, SavedData } from "../method.js";
import { importSnapshot } from "./imported-snapshot.js";

interface SnapshotReader {
  placement: Placement;
  storageClass: StorageClass;
  settings: { readOnly?: boolean; spcNoRelabeling?: boolean; annotations?: Record<string, string> };
}

export async function checkCanMove({ copier }: SaveContext, claim: Claim, volume: Volume): Promise<void> {
  await copier.check((await snapshotReader(copier.movers, claim, volume)).placement);
}

export async function moveSnapshot(
  { run, copier }: SaveContext,
  source: SourceVolume & { claim: Claim; volume: Volume },
  csi: CsiData,
): Promise<SavedData> {
  const { claim, volume } = source;
  const reader = await snapshotReader(copier.movers, claim, volume);
  const { placement, storageClass, settings } = reader;
  const { readOnly = false, spcNoRelabeling } = settings;
  const { volumeMode } = claim.spec;
  const made: Undo[] = [];
  try {
    const imported = await importSnapshot(run, csi, {
      namespace: readsClaim(storageClass) ? source.namespace : undefined,
      isNew: true,
    });
    made.push(imported.undo);
    const storage = String(
      Math.ceil(Math.max(csi.bytes ?? 0, parseQuantity(volume.spec.capacity?.storage ?? "") ?? 0)),
    );
    const spec = {
      storageClassName: storageClass.metadata.name,
      accessModes: readOnly ? ["ReadOnlyMany"] : claim.spec.accessModes,
      volumeMode,
      dataSource: imported.dataSource,
      resources: { requests: { storage } },
    };
    const { staging, beside } = await stageSnapshot(copier, claim, spec, reader, made);
    const device = volumeMode === "Block";
    const task = {
      mounts: [{ ...mountOf(staging, dataPath, readOnly), device }],
      placement: both(placement, besideVolume(beside)),
      unconfined: readOnly && spcNoRelabeling,
    };
    const { files, notes } = await copier.upload(source, task, { device });
    return { files: { ...files, fromSnapshot: true }, notes: ["and moved to the store", ...notes] };
  } finally {
    for (const undo of made) await run.ledger.settle(undo);
  }
}

/** Adds what it makes to `made`. `beside` is absent for a volume that comes only once the mover has a node. */
async function stageSnapshot(
  { run, movers }: FileCopier,
  claim: Claim,
  spec: Claim["spec"],
  { storageClass, placement, settings }: SnapshotReader,
  made: Undo[],
): Promise<{ staging: StagingClaim; beside?: Volume }> {
  const late = bindsLate(storageClass);
  const staging = await expectStagingClaim(run);
  if (!readsClaim(storageClass)) {
    made.unshift(staging);
    await createStagingClaim(run, staging, spec, settings.annotations);
    return { staging, beside: late ? undefined : await awaitBound(run, staging) };
  }
  const { namespace, annotations } = claim.metadata;
  const metadata = { namespace, name: staging.name, annotations: { ...annotations, ...settings.annotations } };
  const nodes = late ? (await movers.candidates(placement)).map((node) => node.metadata.name) : [];
  const { volume, undo } = await provision(run, { metadata, spec }, nodes, staging);
  made.unshift(staging, undo);
  await bindStagingClaim(run, staging, volume);
  return { staging, beside: volume };
}

/** Such a class finds a volume's secrets by its claim, so the claim must be made where the original is. */
function readsClaim({ parameters = {} }: StorageClass): boolean {
  return Object.values(parameters).some((value) => value.includes("${pvc."));
}

async function snapshotReader(movers: Movers, claim: Claim, volume: Volume): Promise<SnapshotReader> {
  const all = await movers.settings();
  const sourceClass = claim.spec.storageClassName ?? volume.spec.storageClassName ?? "";
  const settings = all.backupPVC?.[sourceClass] ?? {};
  const storageClassName = settings.storageClass || sourceClass;
  const storageClass = await storageClassNamed(movers, storageClassName);
  if (!storageClass)
    throw volumeFailure(
      `there is no storage class "${storageClassName}" to read its snapshot through`,
      "Name one in `movers.backupPVC`.",
    );
  if (
    Object.entries(storageClass.parameters ?? {}).some(
      ([key, value]) => key.includes("secret") && value.includes("${pvc.name}"),
    )
  )
    throw volumeFailure(
      `the storage class "${storageClassName}" finds a volume's secret by its claim's name, which the claim that reads its snapshot cannot have`,
      "Name another class in `movers.backupPVC`, or use fs-backup.",
    );
  const late = bindsLate(storageClass);
  return {
    storageClass,
    settings,
    placement: both(byLoadAffinity(all, storageClassName), late ? besideVolume(volume) : anywhere),
  };
}
