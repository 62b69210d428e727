import { lazy } from "../base/collections.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { StoredBackup } from "../format/stored-backup.js";
import { Cluster } from "../kube/cluster.js";
import type { MaintenanceSpec } from "../spec/catalog.js";
import type { RunResult } from "../spec/result.js";
import { useStore } from "../store/open.js";
import type { Store } from "../store/store.js";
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

export function resultOf(name: string, { phase, warnings, errors }: Journal): RunResult {
  return { name, phase, warnings, errors, volumes: [] };
}
