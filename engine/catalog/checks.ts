// What `backup verify` and `prune` both ask of a backup.
import { forEachConcurrently } from "../base/concurrency.js";
import { type ItemRef, itemRef } from "../base/object.js";
import { hasCode, type Problem, problemOf } from "../base/problem.js";
import type { SavedVolume } from "../format/manifest.js";
import type { StoredBackup } from "../format/stored-backup.js";
import type { StoreSession } from "./store-session.js";

// These say nothing about the backup itself.
const outOfReach = [
  ...["repository-locked", "invalid-options", "driver-missing", "mover-unavailable"],
  ...["cluster-unreachable", "unauthorized", "forbidden", "credentials-failed"],
  ...["store-unreachable", "store-failed", "store-denied", "store-credentials"],
];

/** The keys of the files that the manifest has a sum of. */
export async function summedKeys(backup: StoredBackup): Promise<string[]> {
  return Object.keys((await backup.manifest())?.files ?? {}).map((name) => backup.keys.folder + name);
}

/** Reads these files, and gives a problem for each that is not what it was. */
export async function damageAmong(backup: StoredBackup, keys: string[]): Promise<Problem[]> {
  const problems: Problem[] = [];
  await forEachConcurrently(keys, 4, async (key) => {
    try {
      for await (const chunk of backup.stream(key)) void chunk;
    } catch (error) {
      if (!hasCode(error, "backup-damaged")) throw error;
      problems.push(error.problem);
    }
  });
  return problems;
}

/** A problem for each volume whose data is gone, or with the code `not-checked` for one that cannot be reached. */
export async function lossesAmong(
  session: StoreSession,
  backup: StoredBackup,
  volumes: SavedVolume[],
  readData: boolean,
): Promise<Problem[]> {
  const volumeData = session.volumeData(backup);
  const problems: Problem[] = [];
  await forEachConcurrently(volumes, 4, async (volume) => {
    const object: ItemRef = itemRef(volume.inline ? "pods" : "persistentvolumeclaims", {
      namespace: volume.namespace,
      name: volume.inline ? (volume.mount?.pod ?? "") : volume.claim,
    });
    try {
      await volumeData.verify(volume, readData);
    } catch (error) {
      session.signal.throwIfAborted();
      const { code, message, remedy } = problemOf(error, "volume-failed");
      const unchecked = outOfReach.includes(code);
      problems.push({
        code: unchecked ? "not-checked" : "volume-data-lost",
        object,
        message: `its data ${unchecked ? "could not be checked" : "is damaged or gone"}: ${message}`,
        remedy,
      });
    }
  });
  return problems;
}
