import { RE2JS } from "re2js";
import { z } from "zod";
import { orDocument, parseYaml } from "./document.js";
import { namespaceListSchema } from "./filters.js";
import { parseJson } from "./json.js";
import { type Fields, isFields } from "./object.js";
import { selectorSchema } from "./selector.js";
import { orText } from "./validation.js";

/** Velero's rule for patch values: a string that looks like JSON is JSON, unless it is wrapped in quotes. */
export function coercePatchValue(value: unknown): unknown {
  if (typeof value !== "string") return value;
  if (/^".*"$/s.test(value)) return value.slice(1, -1);
  if (/^(true|false)$/i.test(value)) return value.toLowerCase() === "true";
  return /^(null$|[{[]|-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$)/.test(value) ? parseJson(value) : value;
}

function passes(check: () => unknown): boolean {
  try {
    check();
    return true;
  } catch {
    return false;
  }
}

const pointer = z.string().startsWith("/", { error: "must be a JSON pointer such as /spec/replicas" });
const patchValue = z.unknown().refine((value) => passes(() => coercePatchValue(value)), {
  error: "starts like JSON but is not; wrap it in a second pair of quotes to keep it as text",
});

const jsonPatchSchema = z
  .strictObject({
    operation: z.enum(["add", "remove", "replace", "move", "copy", "test"]),
    from: z.string().optional(),
    path: pointer,
    value: patchValue.optional(),
  })
  .refine(({ operation, from }) => !["move", "copy"].includes(operation) || from?.startsWith("/"), {
    path: ["from"],
    error: "move and copy need a JSON pointer here",
  });

const patchDataSchema = z.strictObject({
  patchData: orText(z.custom<Fields>(isFields, { error: "must be an object" }), (text) => parseYaml(text).value),
});

const ruleSchema = z
  .strictObject({
    conditions: z.strictObject({
      /** Such as `deployments.apps`. A `*` stands for one dot-separated part, `**` for any number. */
      groupResource: z.string().min(1),
      /** Namespaces as they are in the backup. */
      namespaces: namespaceListSchema.optional(),
      /** In Go's syntax. */
      resourceNameRegex: z
        .string()
        .refine((pattern) => passes(() => RE2JS.compile(pattern)), { error: "is not a valid regular expression" })
        .optional(),
      labelSelector: selectorSchema.optional(),
      matches: z.array(z.strictObject({ path: pointer, value: patchValue })).optional(),
    }),
    patches: z.array(jsonPatchSchema).optional(),
    mergePatches: z.array(patchDataSchema).optional(),
    strategicPatches: z.array(patchDataSchema).optional(),
  })
  .refine(
    (rule) => [rule.patches, rule.mergePatches, rule.strategicPatches].filter((list) => list?.length).length === 1,
    {
      error: "needs exactly one of patches, mergePatches and strategicPatches",
    },
  );

export const modifiersSchema = orDocument(
  z.strictObject({ version: z.literal("v1").default("v1"), resourceModifierRules: z.array(ruleSchema) }),
);

export type ModifierRule = z.output<typeof ruleSchema>;
