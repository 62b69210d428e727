import { remember } from "../../../base/collections.js";
import type { FileData, SavedVolume } from "../../../format/manifest.js";
import { endpoints } from "../../../kube/api-kind.js";
import { type Claim, hasEnded, type Pod } from "../../../kube/builtin-kinds.js";
import { resultsIn } from "../../kopia/output.js";
import type { Secrecy } from "../../kopia/password-secret.js";
import type { Repositories, Repository } from "../../kopia/repositories.js";
import { createScript, uploadScript } from "../../kopia/script.js";
import type { Movers, MoverTask } from "../../movers/movers.js";
import { besideVolume, onNode, type Placement } from "../../movers/placement.js";
import { volumeFailure, type VolumeRun } from "../../run.js";
import { isMounting, type SourceVolume, type VolumeUser } from "../../source-volumes.js";
import { filesUndo } from "./disposal.js";
import { withHolder } from "./holder.js";
import { nodePathOf } from "./node-path.js";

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

export const dataPath = "/data";

/** Copies the files of volumes into the store. */
export class FileCopier {
  private readonly repositories = new Map<string, Promise<Repository>>();

  constructor(
    private readonly run: VolumeRun,
    readonly movers: Movers,
    private readonly target: CopyTarget,
  ) {}

  /** Reads a volume where it is mounted, or has it mounted first. */
  async copyLive(source: SourceVolume): Promise<Pick<SavedVolume, "files" | "mount">> {
    const reader = await this.liveReader(source);
    if ("user" in reader) {
      const { pod, volume } = reader.user;
      const mount = { pod: pod.metadata.name, uid: pod.metadata.uid, volume: volume.name, node: pod.spec.nodeName };
      return { files: await this.copyMounted(source, reader.user), mount };
    }
    const { claim, placement } = reader;
    const holding = { placement: await this.movers.placed(placement), settings: await this.movers.settings() };
    return { files: await withHolder(this.run, claim, holding, (holder) => this.copyMounted(source, holder)) };
  }

  async checkCanCopyLive(source: SourceVolume): Promise<void> {
    await this.liveReader(source);
  }

  async checkRepository(namespace: string): Promise<void> {
    await this.target.repositories?.checkWritable(namespace, this.target.secrecy);
  }

  /** The pod through which the volume can be read, or else where a holder must mount its claim. */
  private async liveReader(
    source: SourceVolume,
  ): Promise<{ user: VolumeUser } | { claim: Claim; placement: Placement }> {
    const { claim, volume, users } = source;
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

  /** Rejects if no mover could copy it from there. */
  async check(placement: Placement, claim: Claim | undefined): ReturnType<Movers["candidates"]> {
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
    { pod, volume: entry }: VolumeUser,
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

  async upload(namespace: string, name: string, task: Omit<MoverTask, "subject" | "script">): Promise<FileData> {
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
    await this.run.ledger.expect({ type: filesUndo.type, name: namespace, store: repository.store.url, backupUid });
    return repository;
  }
}
