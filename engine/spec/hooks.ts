import * as z from "zod";
import { durationSchema } from "./duration.js";
import { appliesToSchema } from "./plugin.js";

const commandFields = {
  /**
   * The container to run it in.
   * @default the pod's first container
   */
  container: z.string().optional(),
  /** The program and its arguments. No shell reads them. */
  command: z.array(z.string()).min(1),
  /**
   * `Continue` goes on to the pod's later hooks after a failure. Either way the failure is an error.
   * @default "Fail"
   */
  onError: z.enum(["Fail", "Continue"]).optional(),
};

export const execHookSchema = z.strictObject({
  ...commandFields,
  /**
   * How long the command may run.
   * @default "30s"
   */
  timeout: durationSchema.optional(),
});

export const restoreExecHookSchema = z.strictObject({
  ...commandFields,
  /**
   * How long the command may run.
   * @default "30s"
   */
  execTimeout: durationSchema.optional(),
  /**
   * How long to wait for the container to run.
   * @default the restore's `resourceTimeout`
   */
  waitTimeout: durationSchema.optional(),
  /** Wait until the container is ready, not only running. */
  waitForReady: z.boolean().optional(),
});

const hookListSchema = z.array(
  z.strictObject({
    /** A command to run in the pod. */
    exec: execHookSchema,
  }),
);

export const hookPresetSchema = z.enum(["postgres", "mysql", "mongodb", "redis"]);

export const backupHooksSchema = z.strictObject({
  /** Ready-made hooks for the pods that run one of these databases' images and have no hooks of their own. */
  presets: z.array(hookPresetSchema).optional(),
  /** The hooks, each with the pods that it applies to. */
  resources: z
    .array(
      appliesToSchema.extend({
        /** Names the hook in logs and errors. */
        name: z.string(),
        /** Commands to run, in order, before the pod's volumes are saved. */
        pre: hookListSchema.optional(),
        /** Commands to run afterwards, even after a failure. */
        post: hookListSchema.optional(),
        /**
         * The copy is usable although files go on changing. Otherwise a file that changes between `pre` and
         * `post` shows that the freeze did not hold, which is an error.
         * @default false
         */
        allowsWrites: z.boolean().optional(),
      }),
    )
    .optional(),
});

const initHookSchema = z.strictObject({
  /** Containers to run before the pod's own, with any of a container's fields. */
  initContainers: z
    .array(
      z.looseObject({
        /** The container's name. */
        name: z.string(),
        /** Its image. */
        image: z.string(),
      }),
    )
    .min(1),
  /** Accepted as in Velero, where it has no effect either. */
  timeout: durationSchema.optional(),
});

const restoreHookSchema = z
  .strictObject({
    /** A command to run once the container runs. */
    exec: restoreExecHookSchema.optional(),
    /** Init containers to add to the pod. */
    init: initHookSchema.optional(),
  })
  .refine(({ exec, init }) => Boolean(exec) !== Boolean(init), { error: "needs either exec or init" });

export const restoreHooksSchema = z.strictObject({
  /** The hooks, each with the pods that it applies to. */
  resources: z
    .array(
      appliesToSchema.extend({
        /** Names the hook in logs and errors. */
        name: z.string(),
        /** What to do to each pod: either `exec` or `init` in each entry. */
        postHooks: z.array(restoreHookSchema).optional(),
      }),
    )
    .optional(),
});

/** Commands to run in pods around the saving of their volumes. */
export type BackupHookOptions = z.input<typeof backupHooksSchema>;
/** Init containers and commands for restored pods. */
export type RestoreHookOptions = z.input<typeof restoreHooksSchema>;
/** A command that a backup runs in a pod. */
export type ExecHook = z.input<typeof execHookSchema>;
export type HookPreset = z.output<typeof hookPresetSchema>;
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
