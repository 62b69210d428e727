import { unique } from "../../spec/collections.js";
import type { KubeObject } from "../../spec/object.js";
import { problemOf } from "../../spec/problem.js";
import type { VeleroKind } from "../api/resources.js";
import type { Context } from "../context.js";
import { subjectOf } from "../objects.js";
import { Bell, pause } from "./bell.js";
import { watchChanges } from "./watch.js";

/** Brings one part of the world in line with its objects. It never runs beside itself. */
export interface Controller {
  name: string;
  /** A change to any of these runs it at once. */
  watches: VeleroKind[];
  /** So does a ring of this. */
  bell?: Bell;
  /** May give the milliseconds after which it wants to run again. */
  reconcile(): Promise<number | void>;
}

const longestRestMs = 30_000;
const retryMs = 5000;
// Lets a burst of changes, such as a sync makes, add up to one pass.
const settleMs = 50;

/** Resolves once the context's signal has aborted and every controller has come to rest. */
export async function runControllers(context: Context, controllers: Controller[]): Promise<void> {
  const running = controllers.map((controller) => ({ controller, bell: controller.bell ?? new Bell() }));
  const watches = unique(controllers.flatMap(({ watches }) => watches)).map((kind) =>
    watchChanges(context, kind, () => {
      for (const { controller, bell } of running) if (controller.watches.includes(kind)) bell.ring();
    }),
  );
  await Promise.all([...watches, ...running.map(({ controller, bell }) => loop(context, controller, bell))]);
}

async function loop(context: Context, controller: Controller, bell: Bell): Promise<void> {
  const { signal } = context;
  while (!signal.aborted) {
    try {
      await bell.wait(Math.min((await controller.reconcile()) ?? Infinity, longestRestMs), signal);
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
