import { lazy, remember } from "../../../base/collections.js";
import type { KubeObject } from "../../../base/object.js";
import { ownFolder } from "../../../format/layout.js";
import type { FileData } from "../../../format/manifest.js";
import { filesOf, type Paths } from "../../consistency.js";
import type { Secrecy } from "../../kopia/password-secret.js";
import type { Repositories, Repository } from "../../kopia/repositories.js";
import { createScript } from "../../kopia/script.js";
import type { Movers, MoverTask } from "../../movers/movers.js";
import type { Placement } from "../../movers/placement.js";
import { objectOf } from "../../problems.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import type { SourceVolume } from "../../source-volumes.js";
import { filesUndo } from "./disposal.js";
import { type Upload, uploadReportIn, uploadScript } from "./upload-script.js";

export interface CopyTarget {
  /** Absent for a live clone without a store. */
  repositories?: Repositories;
  backupUid: string;
  secrecy: Secrecy;
  parallel?: number;
  readAll?: boolean;
}

export interface Copied {
  files: FileData;
  changed?: Paths;
  notes: string[];
}

export const dataPath = "/data";

/** Copies the files of volumes into the store. */
export class FileCopier {
  private readonly repositories = new Map<string, Promise<Repository>>();
  private readonly begun = new Set<string>();
  private readonly checkEncryption = lazy(async () => {
    const gap = await this.target.repositories?.store.kopia.encryptionGap?.(
      `${ownFolder}probes/${this.run.ledger.runId}`,
    );
    if (!gap) return;
    this.run.journal.warn({
      code: "volume-key-unused",
      message: `the store's key does not hold for the files of volumes, which have only kopia's own encryption: ${gap}`,
      remedy: "Make it the bucket's default key.",
    });
  });

  constructor(
    readonly run: VolumeRun,
    readonly movers: Movers,
    private readonly target: CopyTarget,
  ) {}

  async checkRepository(namespace: string): Promise<void> {
    await this.target.repositories?.checkWritable(namespace, this.target.secrecy);
  }

  /** The nodes from which a mover could copy. Rejects if there is none, and none can be expected. */
  async check(placement: Placement): Promise<KubeObject[]> {
    const { repositories } = this.target;
    if (!repositories) throw volumeFailure("its files need a store to travel through", "Give `store` (--store).");
    const unreachable = repositories.store.kopia.unreachableFromPods;
    if (unreachable)
      throw volumeFailure(
        unreachable,
        "Use a bucket that pods can reach, or add a VolumeSnapshotClass for its driver.",
      );
    return this.movers.foresee(placement);
  }

  /** Whether the store may hold something of this volume. */
  hasBegun({ namespace, name }: SourceVolume): boolean {
    return this.begun.has(`${namespace}/${name}`);
  }

  /** Copies what `task` mounts at `dataPath`. */
  async upload(
    source: SourceVolume,
    task: Omit<MoverTask, "subject" | "script">,
    options: Pick<Upload, "excludePaths" | "device"> = {},
  ): Promise<Copied> {
    const { backupUid, parallel, readAll, secrecy } = this.target;
    const { namespace, name } = source;
    const repository = await remember(this.repositories, namespace, () => this.prepare(namespace, task.placement));
    const subject = `${namespace}/${name}`;
    const upload = { ...options, path: dataPath, source: subject, backupUid, parallel, readAll, live: task.live };
    this.begun.add(subject);
    const output = await this.movers.execute({
      ...task,
      subject,
      script: uploadScript(repository, upload),
      repository,
    });
    const { changed, misnamed, hasRenames, hasXattrs, ...data } = uploadReportIn(output);
    this.run.journal.progress(`copying ${subject}`, data.bytes, data.bytes, "bytes");

    // A backup's problems are stored in the clear.
    const discreet = (paths: Paths): Paths => (secrecy === "sealed" ? { ...paths, some: [] } : paths);
    if (misnamed.count > 0) {
      this.run.journal.error({
        code: "volume-names-lost",
        object: objectOf(source),
        message: `${filesOf(source, discreet(misnamed))} have names that are not UTF-8 and cannot be kept, so they would come back under other names, or not at all`,
        remedy: "Rename them, as `convmv` does, or save the volume as a snapshot that is not moved.",
      });
    }
    const notes = [
      options.excludePaths?.length ? `without ${options.excludePaths.join(", ")}` : [],
      hasRenames ? "with names that are not UTF-8, which only Lifeboat brings back" : [],
      hasXattrs || options.device ? [] : "without extended attributes and ACLs, which take Perl in the mover's image",
    ].flat();
    const files = { repository: namespace, ...data, excludePaths: options.excludePaths };
    return { files, notes, ...(task.live && { changed: discreet(changed) }) };
  }

  private async prepare(namespace: string, placement: Placement): Promise<Repository> {
    const { repositories, secrecy, backupUid } = this.target;
    if (!repositories) throw volumeFailure("there is no store");
    await this.checkEncryption();
    const repository = await repositories.forWriting(namespace, secrecy, (fresh) =>
      this.movers.execute({
        subject: `repository ${namespace}`,
        script: createScript(fresh),
        repository: fresh,
        mounts: [],
        placement,
      }),
    );
    await this.run.ledger.expect({ type: filesUndo.type, name: namespace, store: repository.store.url, backupUid });
    return repository;
  }
}
