// Describes our saved volumes in Velero's side files, for its CLI and server to read.
import { sha256 } from "../base/digest.js";
import { kubeTime } from "../base/kube-time.js";
import type { Fields, KubeObject } from "../base/object.js";
import { labelValue } from "../spec/names.js";
import { hasData, type SavedVolume } from "./manifest.js";
import { marks } from "./marks.js";

export interface VolumeOwner {
  name: string;
  uid: string;
  storageLocation: string;
  engineNamespace: string;
  volumeSnapshotLocations?: string[];
}

export function volumeInfo(volumes: SavedVolume[]): Fields[] {
  return volumes.map((saved) => ({
    ...(!saved.inline && { pvcName: saved.claim, pvcNamespace: saved.namespace, pvName: saved.volume }),
    snapshotDataMoved: saved.files?.fromSnapshot ?? false,
    preserveLocalSnapshot: saved.csi !== undefined,
    skipped: !hasData(saved),
    ...(hasData(saved) ? { result: "succeeded", ...methodInfo(saved) } : { skippedReason: saved.reason }),
  }));
}

function methodInfo({ csi, ebs, files, mount, namespace }: SavedVolume): Fields {
  if (ebs) {
    const info = {
      snapshotHandle: ebs.snapshotId,
      volumeType: ebs.type,
      volumeAZ: ebs.zone,
      iops: String(ebs.iops ?? 0),
      Phase: "Completed",
    };
    return { backupMethod: "NativeSnapshot", nativeSnapshotInfo: info };
  }
  if (csi) {
    return {
      backupMethod: "CSISnapshot",
      csiSnapshotInfo: {
        snapshotHandle: csi.snapshotHandle,
        size: csi.bytes ?? 0,
        driver: csi.driver,
        ReadyToUse: true,
      },
    };
  }
  const copied = {
    snapshotHandle: files?.snapshotId,
    size: files?.bytes ?? 0,
    uploaderType: "kopia",
    Phase: "Completed",
  };
  if (files?.fromSnapshot)
    return { backupMethod: "CSISnapshot", snapshotDataMovementInfo: { ...copied, dataMover: "velero" } };
  const place = {
    volumeName: mount?.volume ?? "",
    podName: mount?.pod ?? "",
    podNamespace: namespace,
    nodeName: mount?.node,
  };
  return { backupMethod: "PodVolumeBackup", pvbInfo: { ...copied, ...place } };
}

export function nativeSnapshots(volumes: SavedVolume[], owner: VolumeOwner): Fields[] {
  return volumes.flatMap(({ ebs, volume }) => {
    if (!ebs) return [];
    const spec = {
      backupName: owner.name,
      backupUID: owner.uid,
      location: owner.volumeSnapshotLocations?.[0] ?? "default",
      persistentVolumeName: volume,
      providerVolumeID: ebs.volumeId,
      volumeType: ebs.type,
      volumeAZ: ebs.zone,
      volumeIOPS: ebs.type?.startsWith("io") ? ebs.iops : undefined,
    };
    return { spec, status: { providerSnapshotID: ebs.snapshotId, phase: "Completed" } };
  });
}

export function podVolumeBackups(volumes: SavedVolume[], owner: VolumeOwner): KubeObject[] {
  return volumes.flatMap((saved) => {
    const { files, mount, namespace } = saved;
    if (!files || !mount) return [];
    const pod = { kind: "Pod", namespace, name: mount.pod, uid: mount.uid };
    const spec = { node: mount.node ?? "", pod, volume: mount.volume, repoIdentifier: "", uploaderType: "kopia" };
    const backup = transfer("velero.io/v1", "PodVolumeBackup", saved, owner, spec);
    if (!saved.inline) backup.metadata.annotations = { "velero.io/pvc-name": saved.claim };
    return backup;
  });
}

export function dataUpload(saved: SavedVolume, owner: VolumeOwner): KubeObject {
  const spec = {
    snapshotType: "CSI",
    sourceNamespace: saved.namespace,
    sourcePVC: saved.claim,
    operationTimeout: "10m0s",
  };
  return transfer("velero.io/v2alpha1", "DataUpload", saved, owner, spec);
}

function transfer(apiVersion: string, kind: string, saved: SavedVolume, owner: VolumeOwner, spec: Fields): KubeObject {
  const bytes = saved.files?.bytes ?? 0;
  return {
    apiVersion,
    kind,
    metadata: {
      name: `${owner.name}-${sha256(`${saved.namespace}/${saved.claim}`).slice(0, 10)}`,
      namespace: owner.engineNamespace,
      labels: { [marks.backupName]: labelValue(owner.name), "velero.io/backup-uid": owner.uid },
    },
    spec: { ...spec, backupStorageLocation: owner.storageLocation },
    status: {
      phase: "Completed",
      snapshotID: saved.files?.snapshotId,
      completionTimestamp: kubeTime(new Date()),
      progress: { totalBytes: bytes, bytesDone: bytes },
    },
  };
}
