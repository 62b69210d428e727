import { RE2JS } from "re2js";
import * as z from "zod";
import { parseJson } from "../base/json.js";
import { type Fields, isFields } from "../base/object.js";
import { orText } from "../base/validation.js";
import { orDocument, parseYaml } from "../base/yaml-document.js";
import { namespaceListSchema } from "./filters.js";
import { selectorSchema } from "./selector.js";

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
    /** The JSON Patch operation. A failed `test` skips the rule. */
    operation: z.enum(["add", "remove", "replace", "move", "copy", "test"]),
    /** The JSON pointer that `move` and `copy` read from. */
    from: z.string().optional(),
    /** A JSON pointer such as `/spec/replicas`. */
    path: pointer,
    /** A string that looks like JSON is read as JSON, unless it is wrapped in a second pair of quotes. */
    value: patchValue.optional(),
  })
  .refine(({ operation, from }) => !["move", "copy"].includes(operation) || from?.startsWith("/"), {
    path: ["from"],
    error: "move and copy need a JSON pointer here",
  });

const patchDataSchema = z.strictObject({
  /** The patch, as an object or as YAML or JSON text. */
  patchData: orText(z.custom<Fields>(isFields, { error: "must be an object" }), (text) => parseYaml(text).value),
});

const ruleSchema = z
  .strictObject({
    /** Which objects to patch. They are seen before any patch, and before namespace mapping. */
    conditions: z.strictObject({
      /** Such as `deployments.apps`. A `*` stands for one dot-separated part, `**` for any number. */
      groupResource: z.string().min(1),
      /** Namespaces as they are in the backup. */
      namespaces: namespaceListSchema.optional(),
      /** Only objects whose names match, in Go's syntax. */
      resourceNameRegex: z
        .string()
        .refine((pattern) => passes(() => RE2JS.compile(pattern)), { error: "is not a valid regular expression" })
        .optional(),
      /** Only objects with these labels. */
      labelSelector: selectorSchema.optional(),
      /** Only objects that have all of these values. */
      matches: z
        .array(
          z.strictObject({
            /** A JSON pointer such as `/spec/replicas`. */
            path: pointer,
            /** The value that must be there, read as in `patches`. */
            value: patchValue,
          }),
        )
        .optional(),
    }),
    /** JSON Patch operations. A rule has exactly one of the three kinds of patch. */
    patches: z.array(jsonPatchSchema).optional(),
    /** JSON merge patches. */
    mergePatches: z.array(patchDataSchema).optional(),
    /** Strategic merge patches, for built-in kinds. */
    strategicPatches: z.array(patchDataSchema).optional(),
    /**
     * Do not warn if it matches no object.
     * @default false
     */
    optional: z.boolean().optional(),
  })
  .refine(
    (rule) => [rule.patches, rule.mergePatches, rule.strategicPatches].filter((list) => list?.length).length === 1,
    {
      error: "needs exactly one of patches, mergePatches and strategicPatches",
    },
  );

const rulesSchema = z.strictObject({
  /**
   * The version of the file's format.
   * @default "v1"
   */
  version: z.literal("v1").default("v1"),
  /** Every rule that matches an object applies, in order. */
  resourceModifierRules: z.array(ruleSchema),
});

export const modifiersSchema = orDocument(rulesSchema);

/** Patches for restored objects, as in Velero's resource modifier file. */
export type ResourceModifiers = z.input<typeof rulesSchema>;
export type ModifierRule = z.output<typeof ruleSchema>;
