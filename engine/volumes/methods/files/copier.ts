import { lazy, remember } from "../../../base/collections.js";
import { pollUntil } from "../../../base/concurrency.js";
import type { KubeObject } from "../../../base/object.js";
import { hasCode } from "../../../base/problem.js";
import { ownFolder } from "../../../format/layout.js";
import type { FileData } from "../../../format/manifest.js";
import { filesOf, type Paths } from "../../consistency.js";
import type { Secrecy } from "../../kopia/password-secret.js";
import type { Initialize, Repositories, Repository } from "../../kopia/repositories.js";
import { createScript } from "../../kopia/script.js";
import type { Movers } from "../../movers/movers.js";
import type { Placement } from "../../movers/placement.js";
import type { MoverTask, Share } from "../../movers/task.js";
import { objectOf } from "../../problems.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import type { SourceVolume } from "../../source-volumes.js";
import { filesUndo } from "./disposal.js";
import { sharedUploads, type Upload, uploadPart, uploadReportIn, uploadScript } from "./upload-script.js";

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
  private readonly opened = new Set<string>();
  private shares = 0;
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
    const subject = `${namespace}/${name}`;
    const upload = { ...options, path: dataPath, source: subject, backupUid, parallel, readAll, live: task.live };
    const output = await this.withRepository(namespace, task.placement, (repository, creates) => {
      this.begun.add(subject);
      const share = creates || options.device || options.excludePaths?.length ? undefined : this.shareOf(upload, task);
      return this.movers.execute({
        ...task,
        subject,
        script: uploadScript(repository, { ...upload, creates }),
        repository,
        share,
      });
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

  private shareOf(upload: Upload, { mounts }: Pick<MoverTask, "mounts">): Share {
    const path = `${dataPath}-${++this.shares}`;
    return {
      work: sharedUploads(upload),
      ...uploadPart({ ...upload, path }),
      mounts: mounts.map((mount) => ({ ...mount, path: path + mount.path.slice(dataPath.length) })),
    };
  }

  /** The first copy into a namespace's repository also makes that, which saves a Job. The others wait until it exists. */
  private async withRepository(
    namespace: string,
    placement: Placement,
    copy: (repository: Repository, creates: boolean) => Promise<string>,
  ): Promise<string> {
    let first: Promise<string> | undefined;
    const withFirstCopy: Initialize = async (fresh, exists) => {
      await this.expectFiles(fresh);
      first = copy(fresh, true);
      let hasEnded = false;
      void first.catch(() => undefined).then(() => (hasEnded = true));
      await pollUntil(async () => hasEnded || exists().catch(() => false), Infinity);
      if (!(await exists())) await first;
    };
    const byItself: Initialize = (fresh) =>
      this.movers.execute({
        subject: `repository ${namespace}`,
        script: createScript(fresh),
        repository: fresh,
        mounts: [],
        placement,
      });
    // `forWriting` forgets a failure. This keeps it, so that a namespace gets two attempts, and not one for each volume.
    const open = (key: string, initialize: Initialize): Promise<Repository> =>
      remember(this.repositories, key, () => this.prepare(namespace, initialize));
    try {
      // What went wrong with the first volume need not concern the others.
      const repository = await open(namespace, withFirstCopy).catch((error: unknown) =>
        first || hasCode(error, "repository-refused")
          ? Promise.reject(error as Error)
          : open(`${namespace} again`, byItself),
      );
      return await (first ?? copy(repository, false));
    } finally {
      await first?.catch(() => undefined);
    }
  }

  private async prepare(namespace: string, initialize: Initialize): Promise<Repository> {
    const { repositories, secrecy } = this.target;
    if (!repositories) throw volumeFailure("there is no store");
    await this.checkEncryption();
    const repository = await repositories.forWriting(namespace, secrecy, initialize);
    await this.expectFiles(repository);
    return repository;
  }

  private async expectFiles({ namespace, store }: Repository): Promise<void> {
    if (this.opened.has(namespace)) return;
    await this.run.ledger.expect({
      type: filesUndo.type,
      name: namespace,
      store: store.url,
      backupUid: this.target.backupUid,
    });
    this.opened.add(namespace);
  }
}
