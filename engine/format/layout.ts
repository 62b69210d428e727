/** The keys of one backup's files. */
export type BackupKeys = ReturnType<typeof backupKeys>;

const backupSuffixes = {
  archive: ".tar.gz",
  encryptedArchive: ".tar.gz.age",
  manifest: "-lifeboat.json.gz",
  signature: "-lifeboat.json.gz.sig",
  passwords: "-repository-passwords.json.gz",
  encryptedPasswords: "-repository-passwords.json.gz.age",
  logs: "-logs.gz",
  results: "-results.gz",
  resourceList: "-resource-list.json.gz",
  volumeInfo: "-volumeinfo.json.gz",
  volumeSnapshots: "-volumesnapshots.json.gz",
  podVolumeBackups: "-podvolumebackups.json.gz",
  itemOperations: "-itemoperations.json.gz",
};

export function backupKeys(
  name: string,
  layout: "velero" | "ark" = "velero",
): Record<keyof typeof backupSuffixes | "folder" | "record", string> {
  const folder = layout === "ark" ? `${name}/` : `backups/${name}/`;
  const files = Object.entries(backupSuffixes).map(([file, suffix]) => [file, folder + name + suffix]);
  return { ...(Object.fromEntries(files) as typeof backupSuffixes), folder, record: `${folder}${layout}-backup.json` };
}

/** The folder under `backups/` in which a key lies; empty for one that is in none. */
export function backupNameOf(key: string): string {
  return /^backups\/([^/]+)\//.exec(key)?.[1] ?? "";
}

export type RestoreKeys = Record<
  "folder" | "record" | "result" | "logs" | "results" | "resourceList" | "volumeInfo",
  string
>;

export function restoreKeys(name: string): RestoreKeys {
  const folder = `restores/${name}/`;
  return {
    folder,
    record: `${folder}lifeboat-restore.json`,
    result: `${folder}restore-${name}-lifeboat.json.gz`,
    logs: `${folder}restore-${name}-logs.gz`,
    results: `${folder}restore-${name}-results.gz`,
    resourceList: `${folder}restore-${name}-resource-list.json.gz`,
    volumeInfo: `${folder}${name}-volumeinfo.json.gz`,
  };
}

/** Velero refuses a store with any other folder at its root, so our own keys go under one of these. */
export const veleroFolders = ["backups", "restores", "restic", "kopia", "metadata", "plugins"];
export const ownFolder = "metadata/lifeboat/";

export function repositoryFolder(namespace: string): string {
  return `kopia/${namespace}/`;
}
