import { lazy } from "../base/collections.js";
import type { Fields, KubeObject } from "../base/object.js";
import { hasCode, problemOf } from "../base/problem.js";
import type { SavedVolume } from "../format/manifest.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import type { VolumeResult } from "../spec/result.js";
import type { VolumeCapture } from "../spec/volumes.js";
import { takeSnapshot } from "./csi/snapshot.js";
import type { FileCopier } from "./files/copier.js";
import { chooseMethod, type Method } from "./method.js";
import type { SourceVolume } from "./policy.js";
import { noPlugin, notMoved, unprotected } from "./problems.js";
import { type RequestedMethod, requestedMethodOf } from "./requested-method.js";
import type { VolumeRun } from "./run.js";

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

export type Forecast = VolumeResult & { needsMover: boolean };

type Outcome = Pick<SavedVolume, "verdict" | "reason"> & Partial<SavedVolume> & { objects?: KubeObject[] };
type Started = () => Promise<Outcome>;

export interface Circumstances {
  /** Why the volume cannot be saved consistently, if so. */
  spoiled?: string;
  /** Offers the claim to plugins; names the one that saved it. */
  saveByPlugin(parameters: Fields): Promise<string | undefined>;
}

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
  async protect(subject: SourceVolume, circumstances: Circumstances): Promise<Finish | undefined> {
    const requested = requestedMethodOf(subject, this.capture);
    if (!requested) return undefined;
    const finish = await this.start(subject, requested, circumstances).catch((error: unknown) =>
      settled(this.failed(subject, error)),
    );
    return async () => {
      const { objects = [], ...outcome } = await finish().catch((error: unknown) => this.failed(subject, error));
      const saved = {
        ...namesOf(subject),
        ...outcome,
        moved: outcome.files !== undefined,
        ...(!subject.claim && { inline: true }),
      };
      this.run.journal.log(`volume ${subject.namespace}/${subject.name}: ${saved.verdict} (${saved.reason})`);
      return { saved, objects };
    };
  }

  /** The verdict that `protect` would most likely give, and its errors. It writes nothing and starts no mover. */
  async foresee(subject: SourceVolume): Promise<Forecast | undefined> {
    const requested = requestedMethodOf(subject, this.capture);
    if (!requested) return undefined;
    const names = namesOf(subject);
    let needsMover = false;
    try {
      const method = await this.choose(subject, requested);
      needsMover = method.verdict === "files" || (method.verdict === "csi-snapshot" && this.capture.snapshotMoveData);
      await this.checkMove(method);
      if (method.verdict === "files") await this.copier.checkCanCopyLive(subject);
      if (needsMover) await this.copier.checkRepository(subject.namespace);
      return { ...names, verdict: method.verdict, reason: method.reason, moved: needsMover, needsMover };
    } catch (error) {
      return { ...names, ...this.failed(subject, error, "would not be in the backup"), moved: false, needsMover };
    }
  }

  private choose(subject: SourceVolume, requested: RequestedMethod, spoiled?: string): Promise<Method> {
    const { snapshotClasses, backup } = this;
    return chooseMethod(subject, requested, { snapshotClasses, annotations: backup.annotations, spoiled });
  }

  /** Says, before a snapshot is taken, whether it can be moved to the store as asked. */
  private async checkMove(method: Method): Promise<void> {
    if (!this.capture.snapshotMoveData) return;
    if (method.verdict === "csi-snapshot") await this.copier.checkCanCopySnapshot(method.claim, method.volume);
    if (method.verdict === "ebs-snapshot") this.run.journal.warn(notMoved(method.claim));
  }

  private async start(
    subject: SourceVolume,
    requested: RequestedMethod,
    circumstances: Circumstances,
  ): Promise<Started> {
    const method = await this.choose(subject, requested, circumstances.spoiled);
    await this.checkMove(method);
    switch (method.verdict) {
      case "csi-snapshot":
        return this.startCsiSnapshot(method);
      case "ebs-snapshot":
        return this.startEbsSnapshot(method);
      case "files":
        return settled({ ...method, ...(await this.copier.copyLive(subject)) });
      case "custom": {
        const plugin = await circumstances.saveByPlugin(requested.parameters ?? {});
        if (!plugin) throw noPlugin(requested);
        return settled({ verdict: "custom", reason: `saved by ${plugin}` });
      }
      default:
        return settled(method);
    }
  }

  private async startCsiSnapshot(method: Method & { verdict: "csi-snapshot" }): Promise<Started> {
    const { verdict, reason, claim, volume, snapshotClass } = method;
    const move = this.capture.snapshotMoveData;
    const snapshot = await takeSnapshot(this.run, claim, snapshotClass, {
      backupName: this.backup.name,
      temporary: move,
    });
    return async () => {
      const { csi, objects } = await snapshot.usable();
      if (!move) return { verdict, reason, csi, objects };
      const files = await this.copier.copySnapshot(claim, volume, csi).finally(() => snapshot.discard());
      return { verdict, reason: `${reason}, and moved to the store`, files };
    };
  }

  private async startEbsSnapshot(method: Method & { verdict: "ebs-snapshot" }): Promise<Started> {
    const { verdict, reason, volume, ebsVolume } = method;
    const { takeEbsSnapshot } = await import("./ebs/snapshot.js");
    const usable = await takeEbsSnapshot(this.run, ebsVolume, volume.metadata.name, this.backup);
    return async () => ({ verdict, reason, ebs: await usable() });
  }

  private failed(subject: SourceVolume, error: unknown, fate = "is not in the backup"): Outcome {
    this.run.signal.throwIfAborted();
    if (hasCode(error, "repository-refused")) throw error;
    this.run.journal.error(unprotected(subject, fate, error));
    return { verdict: "unprotected", reason: problemOf(error, "volume-failed").message };
  }
}

function namesOf({ namespace, name, claim }: SourceVolume): Pick<VolumeResult, "namespace" | "claim" | "volume"> {
  return { namespace, claim: name, volume: claim?.spec.volumeName };
}

function settled(outcome: Outcome): Started {
  return () => Promise.resolve(outcome);
}
