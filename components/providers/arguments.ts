import * as z from "zod";
import type { Fields } from "../../engine/base/object.js";
import { formatComplaint, validate } from "../../engine/base/validation.js";
import { hasUnknown, type Inputs, omit } from "./lifecycle.js";
import type { CheckFailure } from "./provider.js";

/** The arguments that only the resources have. Their docs are in `resources/arguments.ts`. */
export const lifecycleFields = { triggers: z.array(z.unknown()).optional(), allowPartial: z.boolean().optional() };

/** Complains by property, except of what a preview does not know yet. */
export function checkInputs(schema: z.ZodType, inputs: Inputs): CheckFailure[] {
  const { complaints = [] } = validate(schema, omit(inputs, ["resourceName", "previewing", "__provider"]));
  const valueAt = (path: PropertyKey[]): unknown =>
    path.reduce<unknown>(
      (value, key) => (typeof value === "object" ? (value as Fields | null)?.[key as string] : value),
      inputs,
    );
  return complaints
    .filter(({ path, message }) => message.startsWith("is not an option") || !hasUnknown(valueAt(path)))
    .map((complaint) => ({
      property: String(complaint.path[0] ?? ""),
      reason: complaint.path.length > 1 ? formatComplaint(complaint) : complaint.message,
    }));
}
