import * as z from "zod";
import { type Fields, isFields } from "../base/object.js";
import { orDocument } from "../base/yaml-document.js";
import { positiveDurationSchema } from "./duration.js";
import { execHookSchema } from "./hooks.js";
import { labelsSchema, namespacePattern, namespaceSchema } from "./names.js";

const stepSchema = z
  .strictObject({
    /** The step's name in the log. An update with `keepData` recognises the step by it. */
    name: z.string().regex(namespacePattern, { error: "must be up to 63 lower-case letters, digits and dashes" }),
    /**
     * What must be running and ready first, each as `kind/name` or `namespace/kind/name`.
     * @example ["statefulset/db"]
     */
    needs: z
      .array(z.string().regex(/^([^/\s]+\/){1,2}[^/\s]+$/, { error: "must be kind/name or namespace/kind/name" }))
      .optional(),
    /**
     * The namespace in whose copy it runs.
     * @default that of its pod or its first need, or the only one
     */
    namespace: namespaceSchema.optional(),
    /** A command to run in one of the copy's pods. */
    exec: z
      .strictObject({
        /** A pod's name, or `kind/name` of a workload for one of its pods. It is started even if `needs` leaves it out. */
        pod: z.string().regex(/^([^/\s]+\/){0,2}[^/\s]+$/, { error: "must be a pod's name, or kind/name" }),
        /**
         * The container to run it in.
         * @default the pod's first container
         */
        container: z.string().optional(),
        /** The program and its arguments. No shell reads them. */
        command: execHookSchema.shape.command,
      })
      .optional(),
    /** The spec of a pod, which runs once as a Job in the copy. */
    job: z
      .custom<Fields>((spec) => isFields(spec) && Array.isArray(spec.containers) && spec.containers.length > 0, {
        error: "must be a pod's spec, with containers",
      })
      .optional(),
    /** Labels for the Job's pod, such as those that a copied NetworkPolicy asks of the database's clients. */
    labels: labelsSchema.optional(),
    /**
     * How long the command or the Job may take.
     * @default "10m"
     */
    timeout: positiveDurationSchema.optional(),
    /**
     * With `keepData`, run it in every update, even if it has not changed.
     * @default false
     */
    always: z.boolean().optional(),
  })
  .refine(({ exec, job }) => !exec !== !job, { error: "give either exec or job" })
  .refine(({ job, labels }) => job ?? !labels, { path: ["labels"], error: "are only for a job" });

/** A command or a Job that runs in a copy. */
export type CloneStep = z.input<typeof stepSchema>;

export const stepsSchema = orDocument(
  z.array(stepSchema, { error: "must be a list of steps" }).superRefine((steps, context) => {
    for (const [index, { name }] of steps.entries()) {
      if (steps.findIndex((other) => other.name === name) < index)
        context.addIssue({ code: "custom", path: [index, "name"], message: `another step is named ${name}` });
    }
  }),
);
