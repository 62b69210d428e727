// Finds the volume data of any backup: ours by its manifest, Velero's and Ark's by their several side files.
import { valueAt } from "../base/field-path.js";
import type { KubeObject } from "../base/object.js";
import type { Claim } from "../kube/builtin-kinds.js";
import { labelValue } from "../spec/names.js";
import type { ItemSet } from "./item-set.js";
import { type EbsData, type SavedVolume, savedVolumeSchema } from "./manifest.js";
import { marks } from "./marks.js";
import type { StoredBackup } from "./stored-backup.js";

type Found = Omit<SavedVolume, "namespace" | "claim" | "moved">;

interface NativeSnapshot {
  spec: {
    persistentVolumeName: string;
    providerVolumeID?: string;
    volumeType?: string;
    volumeAZ?: string;
    volumeIOPS?: number;
  };
  status: { providerSnapshotID?: string; phase?: string };
}

type ArkSnapshots = Record<string, { snapshotID: string; type?: string; availabilityZone?: string; iops?: number }>;

/** `items` are the backup's own; ours need none. */
export async function savedVolumes(backup: StoredBackup, items: ItemSet): Promise<SavedVolume[]> {
  const manifest = await backup.manifest();
  if (manifest) return manifest.volumes;

  const podBackups = (await backup.readJson<KubeObject[]>(backup.keys.podVolumeBackups)) ?? [];
  const native = await nativeSnapshotsByVolume(backup);
  const isOwn = ({ metadata }: KubeObject): boolean => metadata.labels?.[marks.backupName] === labelValue(backup.name);
  const uploads = items.objects("datauploads.velero.io").filter(isOwn);
  const text = (object: KubeObject, path: string): string => valueAt<string>(object, path) ?? "";
  const claimOf = (podBackup: KubeObject): string | undefined => podBackup.metadata.annotations?.["velero.io/pvc-name"];

  const ofClaims = items.objects<Claim>("persistentvolumeclaims").map((claim) => {
    const { namespace = "", name } = claim.metadata;
    const podBackup = podBackups.find((one) => text(one, "spec.pod.namespace") === namespace && claimOf(one) === name);
    const upload = uploads.find(
      (one) => text(one, "spec.sourceNamespace") === namespace && text(one, "spec.sourcePVC") === name,
    );
    const found =
      (podBackup && fromTransfer(podBackup, namespace)) ??
      (upload && fromTransfer(upload, namespace)) ??
      fromCsi(claim, items, isOwn) ??
      native.get(claim.spec.volumeName ?? "");
    const nothing: Found = {
      verdict: "skipped",
      reason: `${backup.writer === "ark" ? "Ark" : "Velero"} saved no data for it`,
    };
    return { namespace, claim: name, volume: claim.spec.volumeName, ...(found ?? nothing) };
  });
  const ofPods = podBackups
    .filter((one) => !claimOf(one))
    .map((one) => {
      const namespace = text(one, "spec.pod.namespace");
      const mount = { pod: text(one, "spec.pod.name"), volume: text(one, "spec.volume") };
      return { namespace, claim: `${mount.pod}/${mount.volume}`, mount, inline: true, ...fromTransfer(one, namespace) };
    });
  return [...ofClaims, ...ofPods].map((volume) => checked({ ...volume, moved: volume.files !== undefined }));
}

function checked(volume: SavedVolume): SavedVolume {
  const { namespace, claim } = volume;
  return (
    savedVolumeSchema.safeParse(volume).data ?? {
      namespace,
      claim,
      verdict: "unprotected",
      reason: "its record is malformed",
      moved: false,
    }
  );
}

function fromTransfer(transfer: KubeObject, repository: string): Found {
  const snapshotId = valueAt<string>(transfer, "status.snapshotID");
  const fromSnapshot = transfer.kind === "DataUpload";
  const tool = fromSnapshot
    ? valueAt<string>(transfer, "spec.datamover") || "velero"
    : valueAt<string>(transfer, "spec.uploaderType") || "restic";
  if (!["kopia", "velero", "velero-fs", "velero-block"].includes(tool))
    return { verdict: "unprotected", reason: `${tool} holds its data, which Lifeboat cannot read` };
  if (valueAt<string>(transfer, "status.phase") !== "Completed")
    return { verdict: "unprotected", reason: "Velero failed to copy its files" };
  if (!snapshotId) return { verdict: "skipped", reason: "it was empty" };
  const files = {
    repository,
    snapshotId,
    bytes: valueAt<number>(transfer, "status.progress.totalBytes"),
    fromSnapshot,
    ...(tool === "velero-block" && {
      device: true,
      fsType: valueAt<string>(transfer, "spec.sourceFSType") || undefined,
    }),
  };
  return { verdict: fromSnapshot ? "csi-snapshot" : "files", reason: "copied by Velero", files };
}

function fromCsi({ metadata }: Claim, items: ItemSet, isOwn: (object: KubeObject) => boolean): Found | undefined {
  const name = metadata.annotations?.["velero.io/volume-snapshot-name"];
  const snapshot =
    name && items.read({ resource: "volumesnapshots.snapshot.storage.k8s.io", namespace: metadata.namespace, name });
  if (!snapshot || !isOwn(snapshot)) return undefined;
  const contentName = valueAt<string>(snapshot, "status.boundVolumeSnapshotContentName") ?? "";
  const content = items.read({ resource: "volumesnapshotcontents.snapshot.storage.k8s.io", name: contentName });
  const { annotations } = snapshot.metadata;
  const snapshotHandle =
    valueAt<string>(content, "status.snapshotHandle") ?? annotations?.["velero.io/csi-volumesnapshot-handle"];
  const driver = valueAt<string>(content, "spec.driver") ?? annotations?.["velero.io/csi-driver-name"];
  if (!snapshotHandle || !driver) return { verdict: "unprotected", reason: "Velero's snapshot of it has no handle" };
  const csi = {
    driver,
    snapshotHandle,
    bytes: valueAt<number>(content, "status.restoreSize"),
    snapshotClass: valueAt<string>(content, "spec.volumeSnapshotClassName"),
  };
  return { verdict: "csi-snapshot", reason: "taken by Velero", csi };
}

async function nativeSnapshotsByVolume(backup: StoredBackup): Promise<Map<string, Found>> {
  const found = (ebs: EbsData, completed: boolean): Found => {
    if (!completed) return { verdict: "unprotected", reason: "its snapshot failed" };
    if (ebs.snapshotId.startsWith("snap-")) return { verdict: "ebs-snapshot", reason: "an EBS snapshot", ebs };
    return { verdict: "unprotected", reason: `its snapshot ${ebs.snapshotId} is in a cloud other than AWS` };
  };
  const ofArk = Object.entries((backup.record.status.volumeBackups ?? {}) as ArkSnapshots).map(
    ([volume, { snapshotID, type, availabilityZone, iops }]): [string, Found] => [
      volume,
      found({ snapshotId: snapshotID, type, zone: availabilityZone, iops: iops ?? undefined }, true),
    ],
  );
  const ofVelero = ((await backup.readJson<NativeSnapshot[]>(backup.keys.volumeSnapshots)) ?? []).map(
    ({ spec, status }): [string, Found] => {
      const ebs = {
        snapshotId: status.providerSnapshotID ?? "",
        volumeId: spec.providerVolumeID,
        type: spec.volumeType,
        zone: spec.volumeAZ,
        iops: spec.volumeIOPS,
      };
      return [spec.persistentVolumeName, found(ebs, status.phase === "Completed")];
    },
  );
  return new Map([...ofArk, ...ofVelero]);
}
