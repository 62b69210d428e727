import { z } from "zod";
import { durationSchema } from "./duration.js";
import { appliesToSchema } from "./plugin.js";

const commandFields = {
  /** @default the pod's first container */
  container: z.string().optional(),
  command: z.array(z.string()).min(1),
  /**
   * `Continue` goes on to the pod's later hooks after a failure. Either way the failure is an error.
   * @default "Fail"
   */
  onError: z.enum(["Fail", "Continue"]).optional(),
};

export const execHookSchema = z.strictObject({
  ...commandFields,
  /** @default "30s" */
  timeout: durationSchema.optional(),
});

export const restoreExecHookSchema = z.strictObject({
  ...commandFields,
  /** @default "30s" */
  execTimeout: durationSchema.optional(),
  /**
   * How long to wait for the container to run.
   * @default the restore's `resourceTimeout`
   */
  waitTimeout: durationSchema.optional(),
  /** Wait until the container is ready, not only running. */
  waitForReady: z.boolean().optional(),
});

const hookListSchema = z.array(z.strictObject({ exec: execHookSchema }));

export const backupHooksSchema = z.strictObject({
  resources: z
    .array(
      appliesToSchema.extend({ name: z.string(), pre: hookListSchema.optional(), post: hookListSchema.optional() }),
    )
    .optional(),
});

const initHookSchema = z.strictObject({
  initContainers: z.array(z.looseObject({ name: z.string(), image: z.string() })).min(1),
  /** Accepted as in Velero, where it has no effect either. */
  timeout: durationSchema.optional(),
});

const restoreHookSchema = z
  .strictObject({ exec: restoreExecHookSchema.optional(), init: initHookSchema.optional() })
  .refine(({ exec, init }) => Boolean(exec) !== Boolean(init), { error: "needs either exec or init" });

export const restoreHooksSchema = z.strictObject({
  resources: z
    .array(appliesToSchema.extend({ name: z.string(), postHooks: z.array(restoreHookSchema).optional() }))
    .optional(),
});

export type ExecHook = z.output<typeof execHookSchema>;
export type RestoreExecHook = z.output<typeof restoreExecHookSchema>;
export type BackupHooks = z.output<typeof backupHooksSchema>;
export type RestoreHooks = z.output<typeof restoreHooksSchema>;

/** A command in an annotation is a JSON array, or else one argument. */
export function annotatedCommand(text: string): unknown {
  if (!text.trimStart().startsWith("[")) return [text];
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
