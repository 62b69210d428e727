import { forEachConcurrently } from "../base/concurrency.js";
import { type Fields, type KubeObject, own } from "../base/object.js";
import { hasCode, problemOf } from "../base/problem.js";
import type { SavedVolume } from "../format/manifest.js";
import type { Verdict, VolumeResult } from "../spec/result.js";
import { type Choice, chooseMethod, type Savers, saversFor } from "./choose-method.js";
import { consistencyOf, copiedLive, freezeDidNotHold, type Quiescence } from "./consistency.js";
import { restoreObstacle } from "./fill/foresight.js";
import type { Cut, SaveContext, SavedData } from "./methods/method.js";
import { noPlugin, objectOf, unprotected } from "./problems.js";
import { type RequestedMethod, requestedMethodOf } from "./requested-method.js";
import { volumeFailure } from "./run.js";
import { sourceOf, type SourceVolume } from "./source-volumes.js";
import { groupsApart } from "./volume-groups.js";

export interface Protection {
  saved: SavedVolume;
  /** The snapshot's objects, for Velero to find in the tarball. */
  objects: KubeObject[];
}

/**
 * Waits until the data is safe. By the time it is handed out, the application may already write again.
 * `spoiled` says why what was cut has turned out not to be trusted, if so.
 */
export type Finish = (spoiled?: string) => Promise<Protection>;

export type Forecast = VolumeResult & { needsMover: boolean };

export interface Protected {
  source: SourceVolume;
  quiescence: Quiescence;
  /** Offers the claim to plugins; names the one that saved it. */
  saveByPlugin(parameters: Fields): Promise<string | undefined>;
}

type Outcome = Pick<SavedVolume, "verdict" | "reason"> & SavedData;

/** One volume on its way from the choice of a method to its cut. */
interface Work extends Protected {
  requested: RequestedMethod;
  choice: Choice;
  group?: string;
  cut?: Cut;
}

/** Gives each volume of a backup its verdict, and does what the verdict says. */
export class VolumeProtector {
  private readonly savers: Savers;

  constructor(private readonly context: SaveContext) {
    this.savers = saversFor(context);
  }

  /**
   * Cuts the volumes of one block at once. Those that get no verdict are left out. One that fails is `unprotected`,
   * and an error of the run. `spoiled` says why none can be saved consistently, if so.
   */
  async protect(volumes: Protected[], spoiled?: string): Promise<Map<SourceVolume, Finish>> {
    const all: Work[] = [];
    for (const volume of volumes) {
      const { source } = volume;
      const requested = requestedMethodOf(source, this.context.capture);
      if (!requested) continue;
      const choice = await this.choose(source, requested, spoiled).catch((error: unknown) =>
        this.failed(source, error),
      );
      all.push({ ...volume, requested, choice, group: this.groupOf(source) });
    }
    await forEachConcurrently(all, all.length, (work) =>
      this.cut(work, all).catch((error: unknown) => void (work.choice = this.failed(work.source, error))),
    );
    for (const problem of groupsApart(all)) this.context.run.journal.warn(problem);
    return new Map(all.map((work) => [work.source, (late) => this.finish(work, late)]));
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

  /** For hooks that depend on the method. What fails here is reported when the volume's turn comes. */
  async verdictFor(source: SourceVolume): Promise<Verdict | undefined> {
    const requested = requestedMethodOf(source, this.context.capture);
    return requested && (await chooseMethod(source, requested, this.savers).catch(() => undefined))?.verdict;
  }

  /** `namespace/value` for a claim that has the label of volume groups. */
  groupOf({ claim, namespace }: SourceVolume): string | undefined {
    const value = own(claim?.metadata.labels, this.context.capture.volumeGroupSnapshotLabelKey);
    return value ? `${namespace}/${value}` : undefined;
  }

  private async choose(source: SourceVolume, requested: RequestedMethod, spoiled?: string): Promise<Choice> {
    const choice = await chooseMethod(source, requested, this.savers, spoiled);
    await choice.plan?.check();
    return choice;
  }

  private async cut(work: Work, all: Work[]): Promise<void> {
    const { requested, quiescence, choice } = work;
    if (choice.verdict === "custom") {
      const plugin = await work.saveByPlugin(requested.parameters ?? {});
      if (!plugin) throw noPlugin(requested);
      choice.reason = `saved by ${plugin}`;
    }
    const fellows = all.filter((other) => other.group === work.group && other.choice.verdict === choice.verdict);
    const group = work.group ? fellows.map(({ source }) => source) : [work.source];
    work.cut = await choice.plan?.start({ quiescence, group, excludePaths: requested.excludePaths });
  }

  private async finish(work: Work, spoiled?: string): Promise<Protection> {
    const { source } = work;
    const { objects = [], ...outcome } = await this.outcomeOf(work, spoiled).catch((error: unknown) =>
      this.failed(source, error),
    );
    const saved: SavedVolume = {
      ...namesOf(source),
      ...outcome,
      moved: outcome.files !== undefined,
      ...(!source.claim && { inline: true }),
      ...(!outcome.files && this.context.copier.hasBegun(source) && { strayFiles: true }),
    };
    const { journal } = this.context.run;
    journal.log(`volume ${source.namespace}/${source.name}: ${saved.verdict} (${saved.reason})`);
    const obstacle = await restoreObstacle(this.context.copier.movers, source, saved);
    if (obstacle) journal.warn(obstacle);
    return { saved, objects };
  }

  private async outcomeOf({ source, choice, cut, quiescence }: Work, spoiled?: string): Promise<Outcome> {
    const { verdict, reason } = choice;
    if (spoiled && (cut ?? verdict === "custom")) {
      await cut?.discard?.();
      throw volumeFailure(spoiled, "Back up again.");
    }
    if (!cut) return { verdict, reason };
    const { changed, notes = [], ...data } = await cut.finish();
    const consistency = consistencyOf(changed, quiescence);
    if (changed && consistency === "live") {
      const { journal } = this.context.run;
      // Hooks are written for a pod's lasting data, and not for its scratch space.
      if (quiescence.effect && source.claim) journal.error(freezeDidNotHold(source, changed));
      else journal.warn(copiedLive(source, changed, quiescence));
    }
    return { verdict, reason: [reason, ...notes].join(", "), consistency, ...data };
  }

  private failed(source: SourceVolume, error: unknown, fate = "is not in the backup"): Outcome {
    const { signal, journal } = this.context.run;
    signal.throwIfAborted();
    if (hasCode(error, "repository-refused")) throw error;
    if (!source.claim && sourceOf(source).emptyDir && hasCode(error, "pod-gone")) {
      const reason = `it went away during the backup, and its volume ${source.users[0]?.volume.name} with it`;
      journal.warn({ code: "volume-gone", object: objectOf(source), message: reason });
      return { verdict: "skipped", reason };
    }
    journal.error(unprotected(source, fate, error));
    return { verdict: "unprotected", reason: problemOf(error, "volume-failed").message };
  }
}

function namesOf({ namespace, name, claim }: SourceVolume): Pick<VolumeResult, "namespace" | "claim" | "volume"> {
  return { namespace, claim: name, volume: claim?.spec.volumeName };
}
