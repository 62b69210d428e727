// Whoever can write to the store can put any snapshot on the garbage list, or plant a backup that names it. So before
// volume data goes, the backups themselves are asked, and not the index, which is as easy to forge.
import { remember, unique } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import { hasCode } from "../base/problem.js";
import { allBackups } from "../format/backup-finder.js";
import { hiddenBackups } from "../format/hidden-backups.js";
import type { SavedVolume } from "../format/manifest.js";

import { StoredBackup } from "../format/stored-backup.js";
import { savedVolumesOf } from "../format/volumes-of-backup.js";
import { versionsAt } from "../store/history.js";
import type { Store } from "../store/store.js";
import type { Garbage } from "../volumes/cleanup/garbage-list.js";

/** Which snapshots the backups of a store rest on. It reads each backup once, at the first question. */
export class NeededData {
  private users?: Promise<Map<string, StoredBackup[]>>;

  constructor(private readonly store: Store) {}

  /** The garbage without what a backup needs, and the names of those backups. Rejects if there is no telling. */
  async spare(garbage: Garbage): Promise<{ unneeded: Garbage; users: string[] }> {
    const users: string[] = [];
    const volumes = [];
    for (const volume of garbage.volumes) {
      const user = await this.userOf(snapshotIdsOf(volume));
      if (user) users.push(user);
      else volumes.push(volume);
    }
    // Kopia's snapshots also go by their backup's UID, which they are tagged with.
    const owner = garbage.backupUid ? await this.userOf([garbage.backupUid]) : undefined;
    if (owner && garbage.repositories.length > 0) users.push(owner);
    return {
      unneeded: { ...garbage, volumes, ...(owner && { backupUid: "", repositories: [] }) },
      users: unique(users),
    };
  }

  private async userOf(ids: string[]): Promise<string | undefined> {
    const users = await (this.users ??= this.survey());
    for (const backup of ids.flatMap((id) => users.get(id) ?? [])) if (await this.stands(backup)) return backup.name;
    return undefined;
  }

  /** This run may have deleted it since. One that is hidden counts while a lock keeps it. */
  private async stands({ store: { asOf }, keys }: StoredBackup): Promise<boolean> {
    const { history } = this.store;
    if (!asOf || !history) return (await this.store.info(keys.record)) !== undefined;
    const record = versionsAt(await history.versions(keys.record), asOf).find(({ key }) => key === keys.record);
    return record !== undefined && (await history.lockOf(record.key, record.id)) !== undefined;
  }

  private async survey(): Promise<Map<string, StoredBackup[]>> {
    const { store } = this;
    const users = new Map<string, StoredBackup[]>();
    const note = async (backup: StoredBackup | undefined): Promise<void> => {
      if (!backup) return;
      const ids = (await savedVolumesOf(backup)).flatMap(snapshotIdsOf);
      for (const id of [...ids, backup.record.metadata.uid ?? ""]) remember(users, id, () => []).push(backup);
    };
    // What is damaged in the store itself cannot be restored, and must not hold up the deletion of others.
    const noteAfresh = (name: string): Promise<void> => unlessDamaged(StoredBackup.find(store, name).then(note));
    const { backups, unreadable } = await allBackups(store);
    await forEachConcurrently(backups, 16, (backup) => note(backup).catch(() => noteAfresh(backup.name)));
    await forEachConcurrently(unreadable, 16, ({ name }) => noteAfresh(name));
    await forEachConcurrently(await hiddenUnderLock(store), 16, (backup) => unlessDamaged(note(backup)));
    return users;
  }
}

function snapshotIdsOf({ csi, ebs, files }: SavedVolume): string[] {
  const ids = [csi?.snapshotHandle, csi?.group?.handle, csi?.group?.members, ebs?.snapshotId];
  return [...ids, files?.snapshotId, files?.attributesId].flatMap((id) => id ?? []);
}

function unlessDamaged(work: Promise<void>): Promise<void> {
  return work.catch((error: unknown) =>
    hasCode(error, "backup-damaged") ? undefined : Promise.reject(error as Error),
  );
}

async function hiddenUnderLock(store: Store): Promise<StoredBackup[]> {
  try {
    return (await store.history?.protection())?.locks === false ? [] : await hiddenBackups(store);
  } catch (error) {
    // The credentials, or the server, know no versions.
    if (hasCode(error, "store-denied", "store-failed")) return [];
    throw error;
  }
}
