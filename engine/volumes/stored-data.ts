import { unique } from "../base/collections.js";
import { messageOf } from "../base/problem.js";
import type { SavedVolume } from "../format/manifest.js";
import type { Store } from "../store/store.js";
import type { Garbage } from "./cleanup/garbage-list.js";
import { hasLocalKopia, runLocalKopia } from "./kopia/local-kopia.js";
import { migrateSnapshots } from "./kopia/migration.js";
import type { Repositories, Repository } from "./kopia/repositories.js";
import { maintainScript } from "./kopia/script.js";
import { methodHolding, volumeMethods } from "./methods/index.js";
import type { StoredDataAccess } from "./methods/method.js";
import { Movers } from "./movers/movers.js";
import { byLoadAffinity } from "./movers/placement.js";
import { moverUnavailable, volumeFailure } from "./run.js";

export interface VolumeDataAccess extends Omit<StoredDataAccess, "kopia"> {
  signal: AbortSignal;
  repositories?: Repositories;
}

/** Checks and deletes the volume data of stored backups. */
export class StoredVolumeData {
  private movers?: Movers;
  private readonly forMethods: StoredDataAccess;

  constructor(private readonly dataAccess: VolumeDataAccess) {
    this.forMethods = { ...dataAccess, kopia: (namespace, script) => this.kopia(namespace, script) };
  }

  /** Rejects, with the reason, unless the data is there. */
  async verify(saved: SavedVolume, readData: boolean): Promise<void> {
    await methodHolding(saved)?.verify(saved, this.forMethods, readData);
  }

  /** Finds the passwords now, while the backup that may be their only keeper still exists. */
  async learnPasswords(volumes: SavedVolume[]): Promise<void> {
    for (const { files } of volumes)
      if (files) await this.dataAccess.repositories?.open(files.repository).catch(() => undefined);
  }

  /** Deletes what it can, and returns the rest with the reasons. */
  async collect(garbage: Garbage): Promise<{ rest: Garbage; reasons: string[] }> {
    const rest: Garbage = { ...garbage, repositories: [], volumes: [] };
    const reasons: string[] = [];
    for (const deletion of volumeMethods.flatMap((method) => method.deletions(garbage, this.forMethods))) {
      await deletion.perform().catch((error: unknown) => {
        this.dataAccess.signal.throwIfAborted();
        reasons.push(messageOf(error));
        rest.repositories.push(...(deletion.covers.repositories ?? []));
        rest.volumes.push(...(deletion.covers.volumes ?? []));
      });
    }
    return { rest, reasons: unique(reasons) };
  }

  /** Frees the space of deleted snapshots, once kopia's safety margins have passed. */
  async maintain(namespace: string): Promise<void> {
    await this.kopia(namespace, maintainScript);
  }

  /** Returns the id that each of a repository's snapshots has in the other store. */
  async copyTo(store: Store, namespace: string, snapshotIds: string[]): Promise<Map<string, string>> {
    return migrateSnapshots(await this.open(namespace), store, snapshotIds, (repository, script) =>
      this.run(repository, script),
    );
  }

  private async kopia(namespace: string, script: (repository: Repository) => string): Promise<string> {
    const repository = await this.open(namespace);
    return this.run(repository, script(repository));
  }

  open(namespace: string): Promise<Repository> {
    return this.dataAccess.repositories?.open(namespace) ?? Promise.reject(volumeFailure("there is no store"));
  }

  private async run(repository: Repository, script: string): Promise<string> {
    const { signal } = this.dataAccess;
    if (hasLocalKopia()) return runLocalKopia(repository, script, signal);
    const unreachable = repository.store.kopia.unreachableFromPods;
    if (unreachable) throw moverUnavailable(unreachable, "Install kopia on this machine.");
    const movers = (this.movers ??= new Movers(await this.dataAccess.inCluster()));
    const placement = byLoadAffinity(await movers.settings());
    return movers.execute({
      subject: `repository ${repository.namespace}`,
      script,
      repository,
      mounts: [],
      placement,
    });
  }
}
