import type { KubeObject } from "../../base/object.js";
import type { Context } from "../context.js";
import { subjectOf } from "../objects.js";
import { reportFailure } from "./controller.js";
import type { EvictionGuard } from "./eviction-guard.js";
import { Notifier, pause } from "./notifier.js";

/** Runs one long task at a time in the background, so that its controller stays free to cancel it. */
export class Worker {
  tasksEnded = 0;
  private task?: { owner: KubeObject; stop: AbortController; ended: Promise<void> };
  private readonly notifiers: Notifier[] = [];

  constructor(
    private readonly context: Context,
    private readonly guard: EvictionGuard,
  ) {}

  /** The object whose task is running. */
  get owner(): KubeObject | undefined {
    return this.task?.owner;
  }

  /** A notifier that fires whenever a task ends. */
  newNotifier(): Notifier {
    const notifier = new Notifier();
    this.notifiers.push(notifier);
    return notifier;
  }

  /** Does nothing while another task runs. */
  start(owner: KubeObject, work: (signal: AbortSignal) => Promise<void>): void {
    const { context } = this;
    if (this.task || context.signal.aborted) return;
    const stop = new AbortController();
    const stopWithServer = (): void => stop.abort("the server stopped");
    context.signal.addEventListener("abort", stopWithServer);
    const ended = this.guard
      .during(() => work(stop.signal))
      .catch(async (error: unknown) => {
        reportFailure(context, subjectOf(owner), error);
        // Its controller will start it again as soon as the worker is free.
        await pause(5000, context.signal);
      })
      .finally(() => {
        context.signal.removeEventListener("abort", stopWithServer);
        this.task = undefined;
        this.tasksEnded++;
        for (const notifier of this.notifiers) notifier.notify();
      });
    this.task = { owner, stop, ended };
  }

  /** `reason` becomes that of the task's signal. */
  cancel(owner: KubeObject, reason: string): void {
    if (this.task?.owner === owner) this.task.stop.abort(reason);
  }

  async drained(): Promise<void> {
    await this.task?.ended;
  }
}
