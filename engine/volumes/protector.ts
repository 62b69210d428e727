import type { SavedVolume } from "../format/manifest.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import { lazy } from "../spec/collections.js";
import type { Claim, Volume } from "../spec/kinds.js";
import { type Fields, itemRef, type KubeObject } from "../spec/object.js";
import { hasCode, type Problem, problemOf } from "../spec/problem.js";
import type { VolumeCapture } from "../spec/volumes.js";
import { chooseSnapshotClass } from "./csi/snapshot-class.js";
import { takeSnapshot } from "./csi/snapshot.js";
import { ebsVolumeOf } from "./ebs/volume-source.js";
import type { FileCopier } from "./files/copier.js";
import type { VolumeSubject } from "./policy.js";
import { volumeFailure, type VolumeRun } from "./run.js";
import { type Wish, wishFor } from "./wish.js";

export interface BackupIdentity {
  name: string;
  uid: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

export interface Protection {
  saved: SavedVolume;
  /** The snapshot's objects, for Velero to find in the tarball. */
  objects: KubeObject[];
}

/** Waits until the data is safe. By the time it is handed out, the application may already write again. */
export type Finish = () => Promise<Protection>;

type Outcome = Pick<SavedVolume, "verdict" | "reason"> & Partial<SavedVolume> & { objects?: KubeObject[] };
type Started = () => Promise<Outcome>;

export interface Circumstances {
  /** Why the volume cannot be saved consistently, if so. */
  spoiled?: string;
  /** Offers the claim to plugins; true once one has saved it. */
  saveByPlugin(parameters: Fields): Promise<string | undefined>;
}

const skipRemedy =
  "To back up without this data, skip it with a volume policy or snapshotVolumes: false (--snapshot-volumes=false).";

/** Gives each volume of a backup its verdict, and does what the verdict says. */
export class VolumeProtector {
  private readonly snapshotClasses = lazy(
    async () => (await unless([404], this.run.cluster.list(endpoints.snapshotClasses))) ?? [],
  );

  constructor(
    private readonly run: VolumeRun,
    private readonly capture: VolumeCapture,
    private readonly backup: BackupIdentity,
    private readonly copier: FileCopier,
  ) {}

  /** Undefined for a volume that gets no verdict. A volume that fails is `unprotected`, and an error of the run. */
  async protect(subject: VolumeSubject, circumstances: Circumstances): Promise<Finish | undefined> {
    const wish = wishFor(subject, this.capture);
    if (!wish) return undefined;
    const finish = await this.start(subject, wish, circumstances).catch((error: unknown) =>
      settled(this.failed(subject, error)),
    );
    return async () => {
      const { objects = [], ...outcome } = await finish().catch((error: unknown) => this.failed(subject, error));
      const names = { namespace: subject.namespace, claim: subject.name, volume: subject.claim?.spec.volumeName };
      const saved = {
        ...names,
        ...outcome,
        moved: outcome.files !== undefined,
        ...(!subject.claim && { inline: true }),
      };
      this.run.journal.log(`volume ${subject.namespace}/${subject.name}: ${saved.verdict} (${saved.reason})`);
      return { saved, objects };
    };
  }

  private async start(subject: VolumeSubject, wish: Wish, circumstances: Circumstances): Promise<Started> {
    const { claim, volume } = subject;
    const asked = `by ${wish.because}`;
    if (wish.method === "skip") return settled({ verdict: "skipped", reason: asked });
    if (claim && !holdsData(claim))
      return settled({ verdict: "unprotected", reason: "it is not bound, so it has no data yet" });
    if (circumstances.spoiled) throw volumeFailure(circumstances.spoiled, "Fix the hook and back up again.");
    if (wish.method === "custom") {
      const plugin = await circumstances.saveByPlugin(wish.parameters ?? {});
      if (!plugin)
        throw volumeFailure(
          `${wish.because} leaves it to a plugin, and none saved it`,
          "Name that plugin in `plugins` (--plugin).",
        );
      return settled({ verdict: "custom", reason: `saved by ${plugin}` });
    }
    if (claim && !volume)
      throw volumeFailure(`its volume ${claim.spec.volumeName} cannot be read`, "Grant `get` on persistentvolumes.");

    const snapshot = wish.method !== "files" && claim && volume && (await this.startSnapshot(claim, volume, asked));
    if (snapshot) return snapshot;
    if (wish.method === "snapshot-or-skip") return settled({ verdict: "skipped", reason: asked });
    if (wish.method === "snapshot") {
      throw volumeFailure(
        `${wish.because} asks for a snapshot, and nothing can take one`,
        "Add a VolumeSnapshotClass for its driver, or use fs-backup.",
      );
    }
    const copied = await this.copier.copyLive(subject);
    return settled({ verdict: "files", reason: wish.method === "best" ? "nothing can snapshot it" : asked, ...copied });
  }

  private async startSnapshot(claim: Claim, volume: Volume, reason: string): Promise<Started | undefined> {
    const driver = volume.spec.csi?.driver;
    const snapshotClass =
      driver && chooseSnapshotClass(await this.snapshotClasses(), driver, claim, this.backup.annotations);
    if (snapshotClass) {
      const move = this.capture.snapshotMoveData;
      if (move) await this.copier.checkCanCopySnapshot(claim, volume);
      const snapshot = await takeSnapshot(this.run, claim, snapshotClass, {
        backupName: this.backup.name,
        temporary: move,
      });
      return async () => {
        const { csi, objects } = await snapshot.usable();
        if (!move) return { verdict: "csi-snapshot", reason, csi, objects };
        const files = await this.copier.copySnapshot(claim, volume, csi).finally(() => snapshot.discard());
        return { verdict: "csi-snapshot", reason: `${reason}, and moved to the store`, files };
      };
    }
    const ebsVolume = ebsVolumeOf(volume);
    if (!ebsVolume) return undefined;
    if (this.capture.snapshotMoveData) this.run.journal.warn(notMoved(claim));
    const usable = await (
      await import("./ebs/snapshot.js")
    ).takeEbsSnapshot(this.run, ebsVolume, volume.metadata.name, this.backup);
    return async () => ({ verdict: "ebs-snapshot", reason, ebs: await usable() });
  }

  private failed({ claim, users, namespace, name }: VolumeSubject, error: unknown): Outcome {
    this.run.signal.throwIfAborted();
    if (hasCode(error, "repository-refused")) throw error;
    const { message, remedy } = problemOf(error, "volume-failed");
    const object = claim
      ? itemRef("persistentvolumeclaims", claim.metadata)
      : itemRef("pods", users[0]?.pod.metadata ?? { namespace, name });
    const subject = claim ? "its data" : `the data in volume ${users[0]?.volume.name}`;
    this.run.journal.error({
      code: "volume-unprotected",
      object,
      message: `${subject} is not in the backup: ${message}`,
      remedy: [remedy, skipRemedy].filter(Boolean).join(" "),
    });
    return { verdict: "unprotected", reason: message };
  }
}

function notMoved({ metadata }: Claim): Problem {
  return {
    code: "volume-not-moved",
    object: itemRef("persistentvolumeclaims", metadata),
    message: "its snapshot stays in EBS, because only CSI snapshots can be moved to the store",
    remedy: "Add a VolumeSnapshotClass for its driver, or use fs-backup.",
  };
}

function holdsData({ spec, status }: Claim): boolean {
  return Boolean(spec.volumeName) && status?.phase !== "Pending";
}

function settled(outcome: Outcome): Started {
  return () => Promise.resolve(outcome);
}
