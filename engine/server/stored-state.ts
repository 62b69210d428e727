// What the store says of each backup, asked again only when one of its files has changed.
import { sha256 } from "../base/digest.js";
import { hasCode } from "../base/problem.js";
import { damageAmong, summedKeys } from "../catalog/checks.js";
import { allBackups, lostFileOf, type StoreContents } from "../format/backup-finder.js";
import type { KnownRecords } from "../format/record-index.js";
import { distrustOf } from "../format/signature.js";
import type { StoredBackup } from "../format/stored-backup.js";
import type { Store } from "../store/store.js";

/** One location's backups, from one sync to the next. */
export class StoredState {
  private readonly known: KnownRecords = new Map();
  private readonly findings = new Map<string, { stamp: string; flaw?: string }>();

  constructor(private readonly trustedSigners?: string[]) {}

  async read(store: Store, updatesIndex: boolean): Promise<StoreContents> {
    const contents = await allBackups(store, { known: this.known, updatesIndex });
    for (const name of this.findings.keys()) if (!contents.folders.has(name)) this.findings.delete(name);
    return contents;
  }

  /** Why it cannot be restored, if so. `archiveBytes` is the size that its archive had when it was first seen. */
  async flawOf(backup: StoredBackup, contents: StoreContents, archiveBytes?: string): Promise<string | undefined> {
    const files = contents.folders.get(backup.name) ?? [];
    const stamp = sha256(files.map((file) => file.key + file.stamp).join()).slice(0, 16);
    const earlier = this.findings.get(backup.name);
    if (earlier?.stamp === stamp) return earlier.flaw;

    const lost = backup.writer === "lifeboat" ? lostFileOf(backup, contents) : undefined;
    const archive = files.find(({ key }) => /\.tar\.gz(\.age)?$/.test(key));
    // Files are written once, so to read them is worth it only after a change.
    const hasChanged = earlier !== undefined || (archiveBytes !== undefined && archiveBytes !== String(archive?.size));
    const distrust = await distrustOf(backup, this.trustedSigners);
    const flaw =
      (lost && `it has lost ${lost}`) ??
      (distrust && `it is not trusted: ${distrust}`) ??
      (hasChanged ? await damageOf(backup) : undefined);
    this.findings.set(backup.name, { stamp, flaw });
    return flaw;
  }
}

async function damageOf(backup: StoredBackup): Promise<string | undefined> {
  try {
    return (await damageAmong(backup, await summedKeys(backup)))[0]?.message;
  } catch (error) {
    if (hasCode(error, "backup-damaged", "format-too-new")) return error.problem.message;
    throw error;
  }
}
