import type { Fields, KubeObject } from "../base/object.js";
import { hasCode, problemOf } from "../base/problem.js";
import type { SavedVolume } from "../format/manifest.js";
import type { VolumeResult } from "../spec/result.js";
import { chooseMethod, type Savers, saversFor } from "./choose-method.js";
import type { SaveContext, SavedData } from "./methods/method.js";
import { noPlugin, unprotected } from "./problems.js";
import { type RequestedMethod, requestedMethodOf } from "./requested-method.js";
import type { SourceVolume } from "./source-volumes.js";

export interface Protection {
  saved: SavedVolume;
  /** The snapshot's objects, for Velero to find in the tarball. */
  objects: KubeObject[];
}

/** Waits until the data is safe. By the time it is handed out, the application may already write again. */
export type Finish = () => Promise<Protection>;

export type Forecast = VolumeResult & { needsMover: boolean };

type Outcome = Pick<SavedVolume, "verdict" | "reason"> & SavedData;
type Started = () => Promise<Outcome>;

export interface Circumstances {
  /** Why the volume cannot be saved consistently, if so. */
  spoiled?: string;
  /** Offers the claim to plugins; names the one that saved it. */
  saveByPlugin(parameters: Fields): Promise<string | undefined>;
}

/** Gives each volume of a backup its verdict, and does what the verdict says. */
export class VolumeProtector {
  private readonly savers: Savers;

  constructor(private readonly context: SaveContext) {
    this.savers = saversFor(context);
  }

  /** Undefined for a volume that gets no verdict. A volume that fails is `unprotected`, and an error of the run. */
  async protect(source: SourceVolume, circumstances: Circumstances): Promise<Finish | undefined> {
    const requested = requestedMethodOf(source, this.context.capture);
    if (!requested) return undefined;
    const finish = await this.start(source, requested, circumstances).catch((error: unknown) =>
      settled(this.failed(source, error)),
    );
    return async () => {
      const { objects = [], ...outcome } = await finish().catch((error: unknown) => this.failed(source, error));
      const saved = {
        ...namesOf(source),
        ...outcome,
        moved: outcome.files !== undefined,
        ...(!source.claim && { inline: true }),
      };
      this.context.run.journal.log(`volume ${source.namespace}/${source.name}: ${saved.verdict} (${saved.reason})`);
      return { saved, objects };
    };
  }

  /** The verdict that `protect` would most likely give, and its errors. It writes nothing and starts no mover. */
  async foresee(source: SourceVolume): Promise<Forecast | undefined> {
    const requested = requestedMethodOf(source, this.context.capture);
    if (!requested) return undefined;
    const names = namesOf(source);
    let needsMover = false;
    try {
      const { plan, ...verdict } = await chooseMethod(source, requested, this.savers);
      needsMover = plan?.moves ?? false;
      await plan?.check();
      if (needsMover) await this.context.copier.checkRepository(source.namespace);
      return { ...names, ...verdict, moved: needsMover, needsMover };
    } catch (error) {
      return { ...names, ...this.failed(source, error, "would not be in the backup"), moved: false, needsMover };
    }
  }

  private async start(
    source: SourceVolume,
    requested: RequestedMethod,
    circumstances: Circumstances,
  ): Promise<Started> {
    const { plan, verdict, reason } = await chooseMethod(source, requested, this.savers, circumstances.spoiled);
    if (verdict === "custom") {
      const plugin = await circumstances.saveByPlugin(requested.parameters ?? {});
      if (!plugin) throw noPlugin(requested);
      return settled({ verdict, reason: `saved by ${plugin}` });
    }
    if (!plan) return settled({ verdict, reason });
    await plan.check();
    const finish = await plan.start();
    return async () => {
      const data = await finish();
      return { verdict, reason: data.files?.fromSnapshot ? `${reason}, and moved to the store` : reason, ...data };
    };
  }

  private failed(source: SourceVolume, error: unknown, fate = "is not in the backup"): Outcome {
    this.context.run.signal.throwIfAborted();
    if (hasCode(error, "repository-refused")) throw error;
    this.context.run.journal.error(unprotected(source, fate, error));
    return { verdict: "unprotected", reason: problemOf(error, "volume-failed").message };
  }
}

function namesOf({ namespace, name, claim }: SourceVolume): Pick<VolumeResult, "namespace" | "claim" | "volume"> {
  return { namespace, claim: name, volume: claim?.spec.volumeName };
}

function settled(outcome: Outcome): Started {
  return () => Promise.resolve(outcome);
}
