// The life cycle that Backups and Restores share: wait, run, be cancelled, or be found interrupted.
import type { ProgressEvent, RunControl } from "../base/journal.js";
import { kubeTime } from "../base/kube-time.js";
import type { Fields } from "../base/object.js";
import { formatProblem, OptionsError, problemOf } from "../base/problem.js";
import { unless } from "../kube/api-error.js";
import {
  isUnderWay,
  isWaiting,
  type RunStatus,
  serverMarks,
  type VeleroKind,
  type VeleroObject,
} from "./api/resources.js";
import type { Context } from "./context.js";
import { type Changes, subjectOf } from "./objects.js";
import { isOutage, onceReachable } from "./outages.js";
import { forEachObject } from "./runtime/controller.js";
import type { Worker } from "./runtime/worker.js";

type Run = VeleroObject<object, RunStatus>;

/** What differs between Backups and Restores. */
export interface Runner<T extends Run> {
  kind: VeleroKind;
  /** The field of `status.progress` that counts what is done. */
  doneField: string;
  /** Checks the request. It gives what to note on the object at the start, and the run itself. */
  prepare(object: T): Promise<{ changes: Changes; run(control: RunControl): Promise<Changes | undefined> }>;
  /** What to note on the object, if the store shows that its run came to its end. */
  storedOutcome(object: T): Promise<Changes | undefined>;
  /** Added to the status of a run that failed. */
  failureStatus?(): Fields;
  ended(object: T): Promise<void> | void;
}

const progressMs = 2000;

export class RunQueue<T extends Run> {
  constructor(
    private readonly context: Context,
    private readonly worker: Worker,
    private readonly runner: Runner<T>,
  ) {}

  /** Returns every object of the kind. */
  async advance(): Promise<T[]> {
    const { context, worker, runner } = this;
    // Read before the list, which may then show this run as under way when it has just ended.
    const { owner } = worker;
    const objects = await context.objects.list<T>(runner.kind);
    const running = objects.find(({ metadata }) => metadata.uid === owner?.metadata.uid);
    if (owner?.kind === runner.kind.kind && (!running || isCancelled(running)))
      worker.cancel(owner, "it was cancelled");

    const others = objects.filter((object) => object !== running);
    await forEachObject(context, others.filter(isUnderWay), (object) => this.settleInterrupted(object));
    const waiting = others.filter(isWaiting);
    await forEachObject(context, waiting.filter(isCancelled), (object) =>
      this.finish(object, this.failure("it was cancelled")),
    );
    const queue = waiting.filter((object) => !isCancelled(object));
    const next = worker.owner ? undefined : queue.shift();
    if (next) worker.start(next, (signal) => this.execute(next, signal));
    if (runner.kind.kind === "Backup")
      await forEachObject(context, queue, (object) => this.showPosition(object, queue.indexOf(object) + 1));
    return objects;
  }

  private async showPosition(object: T, queuePosition: number): Promise<void> {
    if (object.status?.queuePosition === queuePosition) return;
    // The CRDs of Velero before 1.18 refuse this phase.
    await unless(
      [422],
      this.context.objects.patchUnchanged(this.runner.kind, object, { status: { phase: "Queued", queuePosition } }),
    );
  }

  private async execute(waiting: T, signal: AbortSignal): Promise<void> {
    const { context, runner } = this;
    let prepared;
    try {
      prepared = await onceReachable(() => runner.prepare(waiting), signal);
    } catch (error) {
      // The next server will take it up.
      if (context.signal.aborted) return;
      return this.finish(waiting, signal.aborted ? this.failure(String(signal.reason)) : this.refusal(error));
    }
    const object = await this.begin(waiting, prepared.changes);
    if (!object) return;
    const outcome = await prepared.run({ signal, onProgress: this.follower(object) }).catch(async (error: unknown) => {
      // It may have been stopped just after its record was written.
      const stored = await runner.storedOutcome(object).catch(() => undefined);
      const reason = signal.aborted ? String(signal.reason) : formatProblem(problemOf(error, "internal-error"));
      const failure = this.failure(reason, signal.aborted ? context.signal.aborted : isOutage(error));
      // A restore that failed has recorded how far it got, but only we know why it was stopped.
      if (stored?.status?.phase === "Failed") return { ...failure, status: { ...stored.status, ...failure.status } };
      return stored ?? failure;
    });
    // Without an outcome it stays under way, and is settled from the store like one that was interrupted.
    if (outcome) await this.finish(object, outcome);
  }

  /** Undefined if someone has changed the object since it was read. */
  private async begin(waiting: T, changes: Changes): Promise<T | undefined> {
    const { objects } = this.context;
    const { kind } = this.runner;
    const startTimestamp = kubeTime(new Date());
    const status = { ...changes.status, phase: "InProgress", queuePosition: null, startTimestamp };
    // A write whose answer was lost is repeated, and then meets its own change.
    const object =
      (await objects.patchUnchanged(kind, waiting, { ...changes, status })) ??
      (await objects.get<T>(kind, waiting.metadata.name));
    const hasBegun = object?.metadata.uid === waiting.metadata.uid && object?.status?.startTimestamp === startTimestamp;
    return hasBegun && isUnderWay(object) ? object : undefined;
  }

  private async settleInterrupted(object: T): Promise<void> {
    const outcome = await this.runner.storedOutcome(object).catch((error: unknown) => {
      // With its location gone there is no store to ask. Any other failure may pass.
      if (error instanceof OptionsError) return undefined;
      throw error;
    });
    // The mirror may not yet show an ending whose answer was lost.
    const { resourceVersion } = object.metadata;
    const changes = outcome ?? this.failure("the server stopped before it had ended", true);
    await this.finish(object, { ...changes, metadata: { ...changes.metadata, resourceVersion } });
  }

  private async finish(object: T, changes: Changes): Promise<void> {
    const ended = await this.context.objects.patch(this.runner.kind, object, changes);
    if (!ended) return;
    const { phase, failureReason, validationErrors } = ended.status ?? {};
    const [subject, reason] = [subjectOf(object), [failureReason ?? validationErrors ?? []].flat().join("; ")];
    if (reason)
      this.context.emit({
        type: "error",
        subject,
        problem: { code: "run-failed", message: `${String(phase)}: ${reason}` },
      });
    else this.context.emit({ type: "note", subject, message: String(phase) });
    await this.runner.ended(ended);
  }

  private refusal(error: unknown): Changes {
    const problem = problemOf(error, "internal-error");
    if (!["invalid-options", "backup-not-found", "backup-ambiguous", "backup-untrusted"].includes(problem.code))
      return this.failure(formatProblem(problem), isOutage(error));
    return {
      status: {
        ...this.runner.failureStatus?.(),
        phase: "FailedValidation",
        queuePosition: null,
        validationErrors: [formatProblem(problem)],
      },
    };
  }

  private failure(failureReason: string, wasInterrupted = false): Changes {
    const completionTimestamp = kubeTime(new Date());
    return {
      ...(wasInterrupted && { metadata: { annotations: { [serverMarks.interrupted]: "true" } } }),
      status: {
        ...this.runner.failureStatus?.(),
        phase: "Failed",
        queuePosition: null,
        failureReason,
        completionTimestamp,
      },
    };
  }

  /** Passes a run's messages on, and shows its count of items on the object now and then. */
  private follower(object: T): (event: ProgressEvent) => void {
    const { context, runner } = this;
    let shownAt = performance.now();
    return (event) => {
      if (event.type !== "progress") return context.emit({ ...event, subject: subjectOf(object) });
      if (event.unit !== "items" || performance.now() - shownAt < progressMs) return;
      shownAt = performance.now();
      this.showProgress(object, { totalItems: event.total, [runner.doneField]: event.done }).catch(() => undefined);
    };
  }

  private async showProgress({ metadata }: T, progress: Fields): Promise<void> {
    const { objects } = this.context;
    // A late write must not replace the final count.
    const current = await objects.get<T>(this.runner.kind, metadata.name);
    if (current && isUnderWay(current))
      await objects.patchUnchanged(this.runner.kind, current, { status: { progress } });
  }
}

function isCancelled({ metadata }: Run): boolean {
  return metadata.annotations?.[serverMarks.cancel] === "true" || metadata.deletionTimestamp !== undefined;
}
