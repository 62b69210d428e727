import * as z from "zod";
import { type Fields, isFields } from "../base/object.js";
import { durationSchema } from "./duration.js";

/** Which cluster to talk to. */
export const connectionFields = {
  /**
   * A kubeconfig: its text, the parsed object, or a path.
   * @default the ambient one: `KUBECONFIG`, `~/.kube/config`, or the pod's service account
   */
  kubeconfig: z
    .custom<string | Fields>((value) => (typeof value === "string" ? value.trim() !== "" : isFields(value)), {
      error: "must be a kubeconfig's text, object or path",
    })
    .optional(),
  /**
   * The context of the kubeconfig to use.
   * @default its current context
   */
  context: z.string().optional(),
};

export type Connection = z.output<z.ZodObject<typeof connectionFields>>;

/** Limits that change how a run goes, but not what it produces. */
export const pacingFields = {
  /**
   * The longest that the whole run may take.
   * @default "4h"
   */
  timeout: durationSchema.default("4h"),
  /**
   * The most requests in flight to the API server. Fewer are used while it is slow or throttles.
   * @default 32
   */
  concurrency: z.int().min(1).max(512).default(32),
};
