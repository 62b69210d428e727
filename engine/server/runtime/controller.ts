import { unique } from "../../base/collections.js";
import type { KubeObject } from "../../base/object.js";
import { problemOf } from "../../base/problem.js";
import type { VeleroKind } from "../api/resources.js";
import type { Context } from "../context.js";
import { subjectOf } from "../objects.js";
import { Notifier, pause } from "./notifier.js";
import { watchChanges } from "./watch.js";

/** Brings one part of the world in line with its objects. It never runs beside itself. */
export interface Controller {
  name: string;
  /** A change to any of these runs it at once. */
  watches: VeleroKind[];
  /** So does a notification from this. */
  notifier?: Notifier;
  /** May give the milliseconds after which it wants to run again. */
  reconcile(): Promise<number | void>;
}

const longestRestMs = 30_000;
const retryMs = 5000;
// Lets a burst of changes, such as a sync makes, add up to one pass.
const settleMs = 50;

/** Resolves once the context's signal has aborted and every controller has come to rest. */
export async function runControllers(context: Context, controllers: Controller[]): Promise<void> {
  const running = controllers.map((controller) => ({ controller, notifier: controller.notifier ?? new Notifier() }));
  const watches = unique(controllers.flatMap(({ watches }) => watches)).map((kind) =>
    watchChanges(
      context,
      kind,
      () => {
        for (const { controller, notifier } of running) if (controller.watches.includes(kind)) notifier.notify();
      },
      context.objects.mirrors.get(kind),
    ),
  );
  await Promise.all([...watches, ...running.map(({ controller, notifier }) => loop(context, controller, notifier))]);
}

async function loop(context: Context, controller: Controller, notifier: Notifier): Promise<void> {
  const { signal } = context;
  while (!signal.aborted) {
    try {
      await notifier.wait(Math.min((await controller.reconcile()) ?? Infinity, longestRestMs), signal);
      await pause(settleMs, signal);
    } catch (error) {
      reportFailure(context, controller.name, error);
      await pause(retryMs, signal);
    }
  }
}

/** One object's failure is reported, and does not hold up the others. */
export async function forEachObject<T extends KubeObject>(
  context: Context,
  objects: T[],
  work: (object: T) => Promise<unknown>,
): Promise<void> {
  for (const object of objects) {
    if (!context.signal.aborted)
      await work(object).catch((error: unknown) => reportFailure(context, subjectOf(object), error));
  }
}

export function reportFailure(context: Pick<Context, "signal" | "emit">, subject: string, error: unknown): void {
  if (!context.signal.aborted) context.emit({ type: "error", subject, problem: problemOf(error, "internal-error") });
}
