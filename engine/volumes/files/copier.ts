import { remember } from "../../base/collections.js";
import { parseQuantity } from "../../base/quantity.js";
import type { CsiData, FileData, SavedVolume } from "../../format/manifest.js";
import { endpoints } from "../../kube/api-kind.js";
import { type Claim, hasEnded, type Pod, type Volume } from "../../kube/builtin-kinds.js";
import { importSnapshot } from "../csi/imported-snapshot.js";
import { isMounting, type SourceVolume } from "../policy.js";
import { volumeFailure, type VolumeRun } from "../run.js";
import { awaitBound, bindsLate, createStagingClaim, expectStagingClaim, mountOf } from "../staging.js";
import { withHolder } from "./holder.js";
import type { Movers, MoverTask } from "./movers.js";
import { nodePathOf } from "./node-path.js";
import { resultsIn } from "./output.js";
import type { Secrecy } from "./password-secret.js";
import { anywhere, besideVolume, both, byLoadAffinity, onNode, type Placement } from "./placement.js";
import type { Repositories, Repository } from "./repositories.js";
import { createScript, uploadScript } from "./script.js";

export interface CopyTarget {
  /** Absent for a live clone without a store. */
  repositories?: Repositories;
  backupUid: string;
  secrecy: Secrecy;
  parallel?: number;
}

interface KopiaSnapshot {
  id: string;
  incomplete?: string;
  rootEntry?: { summ?: { size?: number; numFailed?: number; numIgnoredErrors?: number } };
}

type User = SourceVolume["users"][number];
const dataPath = "/data";

/** Copies the files of volumes into the store. */
export class FileCopier {
  private readonly repositories = new Map<string, Promise<Repository>>();

  constructor(
    private readonly run: VolumeRun,
    private readonly movers: Movers,
    private readonly target: CopyTarget,
  ) {}

  /** Reads a volume where it is mounted, or has it mounted first. */
  async copyLive(subject: SourceVolume): Promise<Pick<SavedVolume, "files" | "mount">> {
    const reader = await this.liveReader(subject);
    if ("user" in reader) {
      const { pod, volume } = reader.user;
      const mount = { pod: pod.metadata.name, uid: pod.metadata.uid, volume: volume.name, node: pod.spec.nodeName };
      return { files: await this.copyMounted(subject, reader.user), mount };
    }
    const { claim, placement } = reader;
    const holding = { placement: await this.movers.placed(placement), settings: await this.movers.settings() };
    return { files: await withHolder(this.run, claim, holding, (holder) => this.copyMounted(subject, holder)) };
  }

  async checkCanCopyLive(subject: SourceVolume): Promise<void> {
    await this.liveReader(subject);
  }

  async checkRepository(namespace: string): Promise<void> {
    await this.target.repositories?.checkWritable(namespace, this.target.secrecy);
  }

  async checkCanCopySnapshot(claim: Claim, volume: Volume): Promise<void> {
    await this.check((await this.snapshotReader(claim, volume)).placement, claim);
  }

  async copySnapshot(claim: Claim, volume: Volume, csi: CsiData): Promise<FileData> {
    const { placement, storageClassName, late, settings } = await this.snapshotReader(claim, volume);
    const { readOnly = false, spcNoRelabeling, annotations } = settings;
    const imported = await importSnapshot(this.run, csi);
    const staging = await expectStagingClaim(this.run);
    try {
      const storage = String(
        Math.ceil(Math.max(csi.bytes ?? 0, parseQuantity(volume.spec.capacity?.storage ?? "") ?? 0)),
      );
      const accessModes = readOnly ? ["ReadOnlyMany"] : claim.spec.accessModes;
      await createStagingClaim(
        this.run,
        staging,
        { storageClassName, accessModes, dataSource: imported.dataSource, resources: { requests: { storage } } },
        annotations,
      );
      const beside = late ? anywhere : besideVolume(await awaitBound(this.run, staging));
      const task = {
        mounts: [mountOf(staging, dataPath, readOnly)],
        placement: both(placement, beside),
        unconfined: readOnly && spcNoRelabeling,
      };
      return { ...(await this.upload(claim.metadata.namespace ?? "", claim.metadata.name, task)), fromSnapshot: true };
    } finally {
      await this.run.ledger.settle(staging);
      await this.run.ledger.settle(imported.undo);
    }
  }

  /** The pod through which the volume can be read, or else where a holder must mount its claim. */
  private async liveReader(subject: SourceVolume): Promise<{ user: User } | { claim: Claim; placement: Placement }> {
    const { claim, volume, users } = subject;
    const user = users.find(isMounting);
    // A volume that one node holds can be mounted only there.
    const node = (user ?? users.find(({ pod }) => !hasEnded(pod) && pod.spec.nodeName))?.pod.spec.nodeName;
    const placement = node ? onNode(node) : besideVolume(volume);
    const candidates = await this.check(placement, claim);
    if (user) return { user };
    if (!claim) throw volumeFailure("its pod is not running, or does not mount it");
    if (volume?.spec.hostPath && !volume.spec.nodeAffinity && candidates.length > 1) {
      throw volumeFailure(
        "no pod mounts it, and its hostPath volume does not say which node holds the files",
        "Give the volume a nodeAffinity.",
      );
    }
    return { claim, placement };
  }

  private async snapshotReader(claim: Claim, volume: Volume): Promise<SnapshotReader> {
    const all = await this.movers.settings();
    const sourceClass = claim.spec.storageClassName ?? volume.spec.storageClassName ?? "";
    const settings = all.backupPVC?.[sourceClass] ?? {};
    const storageClassName = settings.storageClass || sourceClass;
    const storageClass = (await this.movers.storageClasses()).find(
      ({ metadata }) => metadata.name === storageClassName,
    );
    if (!storageClass)
      throw volumeFailure(
        `there is no storage class "${storageClassName}" to read its snapshot through`,
        "Name one in `movers.backupPVC`.",
      );
    const late = bindsLate(storageClass);
    return {
      storageClassName,
      late,
      settings,
      placement: both(byLoadAffinity(all, storageClassName), late ? besideVolume(volume) : anywhere),
    };
  }

  private async check(placement: Placement, claim: Claim | undefined): ReturnType<Movers["candidates"]> {
    if (claim?.spec.volumeMode === "Block")
      throw volumeFailure("a block volume has no files to copy", "Save it as a snapshot that stays with its driver.");
    const { repositories } = this.target;
    if (!repositories) throw volumeFailure("its files need a store to travel through", "Give `store` (--store).");
    const unreachable = repositories.store.kopia.unreachableFromPods;
    if (unreachable)
      throw volumeFailure(
        unreachable,
        "Use an S3 store that pods can reach, or add a VolumeSnapshotClass for its driver.",
      );
    return this.movers.candidates(placement);
  }

  private async copyMounted(
    { namespace, name, volume }: SourceVolume,
    { pod, volume: entry }: User,
  ): Promise<FileData> {
    // The exact folder and no mount propagation: if the pod goes, the mover keeps seeing its files, not an empty folder.
    const hostPath = { path: nodePathOf(pod, entry, volume, await this.movers.settings()), type: "Directory" };
    const mounts = [{ path: dataPath, readOnly: true, source: { hostPath } }];
    const files = await this.upload(namespace, name, {
      mounts,
      placement: onNode(pod.spec.nodeName ?? ""),
      live: true,
    });
    const after = await this.run.cluster.get<Pod>(endpoints.pods, pod.metadata);
    if (after?.metadata.uid !== pod.metadata.uid || (after && hasEnded(after))) {
      throw volumeFailure(`pod ${pod.metadata.name} went away while its files were read`, "Back up again.");
    }
    return files;
  }

  private async upload(
    namespace: string,
    name: string,
    task: Omit<MoverTask, "subject" | "script">,
  ): Promise<FileData> {
    const { backupUid, parallel } = this.target;
    const repository = await remember(this.repositories, namespace, () => this.prepare(namespace, task.placement));
    const subject = `${namespace}/${name}`;
    const script = uploadScript(repository, { path: dataPath, source: subject, backupUid, parallel });
    const [snapshot] = resultsIn<KopiaSnapshot>(await this.movers.execute({ ...task, subject, script, repository }));
    const { size = 0, numFailed, numIgnoredErrors } = snapshot?.rootEntry?.summ ?? {};
    if (!snapshot?.id || snapshot.incomplete || numFailed || numIgnoredErrors)
      throw volumeFailure("kopia did not read all of its files");
    this.run.journal.progress(`copying ${subject}`, size, size, "bytes");
    return { repository: namespace, snapshotId: snapshot.id, bytes: size };
  }

  private async prepare(namespace: string, placement: Placement): Promise<Repository> {
    const { repositories, secrecy, backupUid } = this.target;
    if (!repositories) throw volumeFailure("there is no store");
    const repository = await repositories.forWriting(namespace, secrecy, (fresh) =>
      this.movers.execute({
        subject: `repository ${namespace}`,
        script: createScript(fresh),
        repository: fresh,
        mounts: [],
        placement,
      }),
    );
    await this.run.ledger.expect({ type: "files", name: namespace, store: repository.store.url, backupUid });
    return repository;
  }
}

interface SnapshotReader {
  placement: Placement;
  storageClassName: string;
  late: boolean;
  settings: { readOnly?: boolean; spcNoRelabeling?: boolean; annotations?: Record<string, string> };
}
