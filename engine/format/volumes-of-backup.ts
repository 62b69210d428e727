import { Journal } from "../base/journal.js";
import { withItemSet } from "./item-set.js";
import type { SavedVolume } from "./manifest.js";
import { savedVolumes } from "./saved-volumes.js";
import type { StoredBackup } from "./stored-backup.js";

/** For a caller that has not read the backup's objects. Only the tarball of Velero's and Ark's backups says what became of each claim. */
export function savedVolumesOf(backup: StoredBackup): Promise<SavedVolume[]> {
  return withItemSet(async (items) => {
    if (!(await backup.manifest())) {
      const resources = await backup.readJson<Record<string, string[]>>(backup.keys.resourceList);
      if (!resources || "v1/PersistentVolumeClaim" in resources) await backup.readItems(items, new Journal());
    }
    return savedVolumes(backup, items);
  });
}
