// How a stored backup appears in the cluster.
import type { KubeObject } from "../base/object.js";
import { hasCode } from "../base/problem.js";
import { marks } from "../format/marks.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { labelValue } from "../spec/names.js";
import { type BackupObject, kinds, serverMarks } from "./api/resources.js";
import type { Context } from "./context.js";
import { ownedBy } from "./objects.js";

export function scheduleOf({ metadata }: KubeObject): string {
  return metadata.labels?.[marks.scheduleName] ?? "";
}

/** The annotations by which a Backup object stands for this stored backup. */
export async function storedMarksOf(backup: StoredBackup): Promise<Record<string, string | undefined>> {
  const { metadata } = backup.record;
  const manifest = await backup.manifest().catch(ignoreUnreadable);
  const archive = Object.entries(manifest?.files ?? {}).find(([name]) => /\.tar\.gz(\.age)?$/.test(name));
  return {
    [marks.cluster]: backup.clusterId,
    [marks.startedAt]: backup.startedAt.toISOString(),
    [serverMarks.storedUid]: metadata.uid ?? "",
    [serverMarks.unprotected]: manifest?.volumes.filter(({ verdict }) => verdict === "unprotected").length.toString(),
    [serverMarks.archiveBytes]: archive?.[1].bytes.toString(),
  };
}

/** `velero backup describe` learns of copied files only from these objects. They go with their Backup. */
export async function showCopiedVolumes({ objects }: Context, owner: KubeObject, backup: StoredBackup): Promise<void> {
  const labels = backupLabelsOf(owner);
  for (const { metadata, spec, status } of (await backup
    .readJson<KubeObject[]>(backup.keys.podVolumeBackups)
    .catch(ignoreUnreadable)) ?? []) {
    const { name, annotations } = metadata;
    await objects.create(kinds.podVolumeBackups, {
      metadata: { name, annotations, labels: { ...metadata.labels, ...labels }, ...ownedBy(owner) },
      spec,
      status,
    });
  }
}

function backupLabelsOf({ metadata }: KubeObject): Record<string, string> {
  return { [marks.backupName]: labelValue(metadata.name), "velero.io/backup-uid": metadata.uid ?? "" };
}

/** Removes the object of a backup that has left the store, and the Restores whose records went with it. */
export async function forgetBackup({ objects }: Context, backup: BackupObject): Promise<void> {
  for (const restore of await objects.list<BackupObject>(kinds.restores)) {
    if (restore.spec?.backupName === backup.metadata.name) await objects.delete(kinds.restores, restore);
  }
  await objects.delete(kinds.backups, backup);
}

/** A damaged or newer backup is still listed, so that it can be looked into and deleted. */
function ignoreUnreadable(error: unknown): undefined {
  if (hasCode(error, "backup-damaged", "format-too-new")) return undefined;
  throw error;
}
