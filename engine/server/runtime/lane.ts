import type { KubeObject } from "../../spec/object.js";
import type { Context } from "../context.js";
import { subjectOf } from "../objects.js";
import { Bell, pause } from "./bell.js";
import { reportFailure } from "./controller.js";

/** Runs one long job at a time in the background, so that its controller stays free to cancel it. */
export class Lane {
  jobsEnded = 0;
  private job?: { owner: KubeObject; stop: AbortController; ended: Promise<void> };
  private readonly bells: Bell[] = [];

  constructor(private readonly context: Context) {}

  /** The object whose job is running. */
  get owner(): KubeObject | undefined {
    return this.job?.owner;
  }

  /** A bell that rings whenever a job ends. */
  newBell(): Bell {
    const bell = new Bell();
    this.bells.push(bell);
    return bell;
  }

  /** Does nothing while another job runs. */
  start(owner: KubeObject, work: (signal: AbortSignal) => Promise<void>): void {
    const { context } = this;
    if (this.job || context.signal.aborted) return;
    const stop = new AbortController();
    const stopWithServer = (): void => stop.abort("the server stopped");
    context.signal.addEventListener("abort", stopWithServer);
    const ended = work(stop.signal)
      .catch(async (error: unknown) => {
        reportFailure(context, subjectOf(owner), error);
        // Its controller will start it again as soon as the lane is free.
        await pause(5000, context.signal);
      })
      .finally(() => {
        context.signal.removeEventListener("abort", stopWithServer);
        this.job = undefined;
        this.jobsEnded++;
        for (const bell of this.bells) bell.ring();
      });
    this.job = { owner, stop, ended };
  }

  /** `reason` becomes that of the job's signal. */
  cancel(owner: KubeObject, reason: string): void {
    if (this.job?.owner === owner) this.job.stop.abort(reason);
  }

  async drained(): Promise<void> {
    await this.job?.ended;
  }
}
