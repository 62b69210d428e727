import { groupBy, unique } from "../base/collections.js";
import { hasCode, LifeboatError, messageOf } from "../base/problem.js";
import type { SavedVolume } from "../format/manifest.js";
import { endpoints } from "../kube/api-kind.js";
import type { VolumeAccess } from "../spec/volumes.js";
import { deleteByHandle, importSnapshot } from "./csi/imported-snapshot.js";
import { hasLocalKopia, runLocalKopia } from "./files/local-kopia.js";
import { Movers } from "./files/movers.js";
import { resultsIn } from "./files/output.js";
import { byLoadAffinity } from "./files/placement.js";
import type { Repositories, Repository } from "./files/repositories.js";
import { backupTag, deleteScript, listScript, maintainScript, verifyScript } from "./files/script.js";
import type { Garbage } from "./garbage-list.js";
import { moverUnavailable, volumeFailure, type VolumeRun } from "./run.js";

export interface VolumeDataAccess {
  access: VolumeAccess;
  signal: AbortSignal;
  repositories?: Repositories;
  /** Connects on first use: much can be done with the store alone. */
  inCluster(): Promise<VolumeRun>;
}

/** Checks and deletes the volume data of stored backups. */
export class StoredVolumeData {
  private movers?: Movers;

  constructor(private readonly dataAccess: VolumeDataAccess) {}

  /** Rejects, with the reason, unless the data is there. */
  async verify({ csi, ebs, files }: SavedVolume, readData: boolean): Promise<void> {
    if (files) await this.kopia(files.repository, (repository) => verifyScript(repository, files.snapshotId, readData));
    if (ebs) {
      const state = await (await import("./ebs/snapshot-state.js")).ebsSnapshotState(this.dataAccess.access, ebs);
      if (state !== "completed") throw volumeFailure(`its EBS snapshot ${ebs.snapshotId} is ${state}`);
    }
    if (csi) {
      const run = await this.withDriver(csi.driver);
      await run.ledger.settle((await importSnapshot(run, csi)).undo);
    }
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
    const attempt = async (work: Promise<void>, keep: () => void): Promise<void> =>
      work.catch((error: unknown) => {
        this.dataAccess.signal.throwIfAborted();
        reasons.push(messageOf(error));
        keep();
      });

    const byRepository = groupBy(
      garbage.volumes.filter(({ files }) => files),
      ({ files }) => files?.repository ?? "",
    );
    for (const namespace of unique([...garbage.repositories, ...byRepository.keys()])) {
      const volumes = byRepository.get(namespace) ?? [];
      await attempt(
        this.forget(namespace, volumes, garbage.backupUid),
        () => void (rest.repositories.push(namespace), rest.volumes.push(...volumes)),
      );
    }
    for (const volume of garbage.volumes.filter(({ csi, ebs }) => csi ?? ebs)) {
      await attempt(this.deleteSnapshot(volume, garbage.clusterId), () => rest.volumes.push(volume));
    }
    return { rest, reasons: unique(reasons) };
  }

  /** Frees the space of deleted snapshots, once kopia's safety margins have passed. */
  async maintain(namespace: string): Promise<void> {
    await this.kopia(namespace, maintainScript);
  }

  private async forget(namespace: string, volumes: SavedVolume[], backupUid: string): Promise<void> {
    const [stored] = resultsIn<{ id: string; labels: Record<string, string> }[]>(
      await this.kopia(namespace, listScript),
    );
    // Not the same as an empty list: the kubelet rotates a long log away.
    if (!stored) throw volumeFailure("the list of kopia's snapshots was lost", "Install kopia on this machine.");
    const named = new Set(volumes.map(({ files }) => files?.snapshotId));
    const doomed = stored
      .filter(({ id, labels }) => named.has(id) || (backupUid && labels[`tag:${backupTag}`] === backupUid))
      .map(({ id }) => id);
    if (doomed.length > 0) await this.kopia(namespace, (repository) => deleteScript(repository, doomed));
  }

  private async deleteSnapshot({ csi, ebs }: SavedVolume, clusterId: string | undefined): Promise<void> {
    if (ebs) await (await import("./ebs/disposal.js")).deleteEbsSnapshot(this.dataAccess.access, ebs);
    if (!csi) return;
    const run = await this.withDriver(csi.driver);
    // Another cluster's driver may simply be looking at other storage.
    if (!(await deleteByHandle(run, csi)) && clusterId && clusterId !== run.cluster.id) {
      throw volumeFailure(
        `this cluster's driver does not know the snapshot ${csi.snapshotHandle}, which another cluster took`,
      );
    }
  }

  private async withDriver(driver: string): Promise<VolumeRun> {
    const run = await this.dataAccess.inCluster();
    const classes = await run.cluster
      .list(endpoints.snapshotClasses)
      .catch((error: unknown) => (hasCode(error, "not-found") ? [] : Promise.reject(error as Error)));
    if (classes.some((one) => one.driver === driver) || (await run.cluster.get(endpoints.csiDrivers, { name: driver })))
      return run;
    const message = `the cluster does not have the snapshot's driver, ${driver}`;
    throw new LifeboatError({ code: "driver-missing", message, remedy: "Use the kubeconfig of one that has." });
  }

  private async kopia(namespace: string, script: (repository: Repository) => string): Promise<string> {
    const { repositories, signal } = this.dataAccess;
    if (!repositories) throw volumeFailure("there is no store");
    const repository = await repositories.open(namespace);
    if (hasLocalKopia()) return runLocalKopia(repository, script(repository), signal);
    const unreachable = repository.store.kopia.unreachableFromPods;
    if (unreachable) throw moverUnavailable(unreachable, "Install kopia on this machine.");
    const movers = (this.movers ??= new Movers(await this.dataAccess.inCluster()));
    const placement = byLoadAffinity(await movers.settings());
    return movers.execute({
      subject: `repository ${namespace}`,
      script: script(repository),
      repository,
      mounts: [],
      placement,
    });
  }
}
