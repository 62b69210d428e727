import * as z from "zod";
import { isolateSchema } from "./isolation.js";
import { stepsSchema } from "./steps.js";

export const liveDrillFields = {
  /**
   * Start the application in the drill, fenced in and on its restored data, and measure the time until it is ready.
   * @default false
   */
  start: z.boolean().optional(),
  /** Steps that must pass once it is ready, as in a clone's `prepare`. */
  checks: stepsSchema.optional(),
  /** What else the started application may reach, as in a clone's `isolate`. The fence cannot be turned off. */
  isolate: isolateSchema.optional(),
};

export function checkLiveDrill(
  settings: { start?: boolean; checks?: unknown; isolate?: unknown },
  context: z.RefinementCtx,
): void {
  for (const option of ["checks", "isolate"] as const) {
    if (settings[option] && !settings.start)
      context.addIssue({ code: "custom", path: [option], message: "is for a drill with start (--start)" });
  }
}
