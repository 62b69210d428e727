import { lazy } from "../base/collections.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { hasCode, LifeboatError, listSome } from "../base/problem.js";
import { backupKeys } from "../format/layout.js";
import { hiddenLockOf } from "../format/locks.js";
import { StoredBackup } from "../format/stored-backup.js";
import { Cluster } from "../kube/cluster.js";
import type { MaintenanceSpec } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import { useStore } from "../store/open.js";
import type { Store } from "../store/store.js";
import { dropGarbage, type Garbage, listGarbage, recordGarbage } from "../volumes/cleanup/garbage-list.js";
import { Ledger } from "../volumes/cleanup/ledger.js";
import { PasswordSecret } from "../volumes/kopia/password-secret.js";
import { Repositories } from "../volumes/kopia/repositories.js";
import type { VolumeRun } from "../volumes/run.js";
import { StoredVolumeData } from "../volumes/stored-data.js";
import { NeededData } from "./needed-data.js";

/** An open store, and a way to its volume data that connects to the cluster only if it has to. */
export interface StoreSession {
  store: Store;
  journal: Journal;
  signal: AbortSignal;
  neededData: NeededData;
  /** In the store of `backup`, which is also the first place to look for repository passwords. */
  volumeData(backup?: StoredBackup): StoredVolumeData;
}

export function withStoreSession<T>(
  spec: MaintenanceSpec,
  control: RunControl,
  work: (session: StoreSession) => Promise<T>,
): Promise<T> {
  const journal = new Journal(control.onProgress);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    useStore(spec.store, { signal }, async (store) => {
      let run: (VolumeRun & { ledger: Ledger }) | undefined;
      const inCluster = lazy(async () => {
        const scope = { cluster: await Cluster.connect(spec, signal), access: spec, journal };
        return (run = { ...scope, signal, ledger: new Ledger(scope) });
      });
      const clusterPasswords = (): Promise<string[]> =>
        inCluster().then(
          ({ cluster }) => new PasswordSecret(cluster, spec.engineNamespace).all(),
          () => [],
        );
      const volumeData = (backup?: StoredBackup): StoredVolumeData => {
        const sources = {
          given: spec.repositoryPassword,
          encryption: spec.encryption,
          backup,
          others: clusterPasswords,
        };
        return new StoredVolumeData({
          access: spec,
          signal,
          inCluster,
          repositories: new Repositories(backup?.store ?? store, sources),
        });
      };
      try {
        return await work({ store, journal, signal, neededData: new NeededData(store), volumeData });
      } finally {
        await run?.ledger.close();
        run?.cluster.api.transport.close();
      }
    }),
  );
}

/** Deletes the listed volume data that `wanted` chooses. What has to wait stays listed, with a warning. */
export async function collectGarbage(
  session: StoreSession,
  volumeData: StoredVolumeData,
  wanted: (backupName?: string) => boolean,
): Promise<void> {
  const { store, journal } = session;
  for (const [id, garbage] of await listGarbage(store)) {
    if (!wanted(garbage.backupName)) continue;
    if (await isStillNeeded(store, garbage)) continue;
    const { rest, reasons } = await collectUnneeded(session, volumeData, garbage);
    await (reasons.length === 0 ? dropGarbage(store, id) : recordGarbage(store, id, rest));
    for (const reason of reasons) {
      const message = `${describe(garbage)} waits for the next maintenance: ${reason}`;
      journal.warn({ code: "volume-data-waits", message, remedy: "`lifeboat prune` and the server try again." });
    }
  }
}

async function collectUnneeded(
  { neededData, journal, signal }: StoreSession,
  volumeData: StoredVolumeData,
  garbage: Garbage,
): ReturnType<StoredVolumeData["collect"]> {
  let spared;
  try {
    spared = await neededData.spare(garbage);
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof LifeboatError)) throw error;
    return { rest: garbage, reasons: [`another backup may need it, and ${error.problem.message}`] };
  }
  if (spared.users.length > 0) {
    journal.warn({
      code: "volume-data-needed",
      message: `${describe(garbage)} stays, since backup ${listSome(spared.users)} needs it`,
      remedy: "Unless a backup was copied within the store, find out who has written there.",
    });
  }
  return volumeData.collect(spared.unneeded);
}

function describe({ backupName }: Garbage): string {
  return `volume data of ${backupName ? `backup ${backupName}` : "a failed run"}`;
}

/** While its backup exists, or may, the deletion that listed it has not happened. */
async function isStillNeeded(store: Store, { backupName, backupUid }: Garbage): Promise<boolean> {
  if (!backupName) return false;
  try {
    const survivor = await StoredBackup.find(store, backupName);
    if (survivor) return (survivor.record.metadata.uid ?? "") === backupUid;
    return (await hiddenLockOf(store, backupKeys(backupName))) !== undefined;
  } catch (error) {
    if (hasCode(error, "backup-damaged")) return true;
    throw error;
  }
}

export function resultOf(name: string, { phase, warnings, errors }: Journal): RunResult {
  return { name, phase, warnings, errors, volumes: [] };
}
