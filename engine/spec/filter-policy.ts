// The sections of a resource policy that filter objects by namespace, kind and name.
import * as z from "zod";
import { isGlob } from "../base/glob.js";
import { isFields } from "../base/object.js";
import { namespaceListSchema, resourceListSchema } from "./filters.js";
import { formatSelector, type LabelSelector, selectorSchema } from "./selector.js";

// In YAML people leave `true` and `3` unquoted, where Kubernetes has only strings.
export const scalarText = z.union([z.string(), z.number(), z.boolean()]).transform(String);

function withScalarsAsText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withScalarsAsText);
  if (isFields(value))
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, withScalarsAsText(inner)]));
  // Not fractions: 1.10 has lost its last digit by now.
  return Number.isInteger(value) || typeof value === "boolean" ? String(value) : value;
}

const policySelectorSchema = z.preprocess((given: LabelSelector | string) => withScalarsAsText(given), selectorSchema);

const namePatterns = z.array(
  scalarText.refine((name) => /^(?:[^\s/\\[\]{}()|!]|\[[\w.:-]+\])+$/.test(name), {
    error: "is neither an object's name nor a glob of *, ? and [abc]",
  }),
);

const resourceFilterSchema = z
  .strictObject({
    /**
     * Kinds, by any name that kubectl takes.
     * @default every kind that no other entry names, as with `["*"]`
     */
    kinds: resourceListSchema
      .refine((kinds) => !kinds.some(isGlob) || String(kinds) === "*", { error: 'must name kinds, or be just "*"' })
      .optional(),
    /** Only objects with these labels. The run's own selectors do not apply to these kinds. */
    labelSelector: policySelectorSchema.optional(),
    /** Only objects that match at least one of these. Cannot be combined with `labelSelector`. */
    orLabelSelectors: z.array(policySelectorSchema).optional(),
    /**
     * Only objects of these names or globs.
     * @default all
     */
    names: namePatterns.optional(),
    /** Names or globs to leave out, even where another object needs them. Excludes win. */
    excludedNames: namePatterns.optional(),
  })
  .refine(({ labelSelector, orLabelSelectors }) => !formatSelector(labelSelector ?? {}) || !orLabelSelectors?.length, {
    path: ["orLabelSelectors"],
    error: "cannot be combined with labelSelector",
  });

export type ResourceFilter = z.output<typeof resourceFilterSchema>;

export function namedKinds({ kinds = [] }: Pick<ResourceFilter, "kinds">): string[] {
  return kinds.filter((kind) => kind !== "*");
}

function resourceFilters(allowsCatchAll: boolean): z.ZodArray<typeof resourceFilterSchema> {
  return z
    .array(resourceFilterSchema)
    .min(1, { error: "needs at least one entry" })
    .superRefine((filters, context) => {
      const seen = new Set<string>();
      for (const [index, filter] of filters.entries()) {
        const complain = (message: string): void =>
          context.addIssue({ code: "custom", path: [index, "kinds"], message });
        const kinds = namedKinds(filter);
        if (kinds.length === 0 && !allowsCatchAll) complain("must name kinds");
        else if (kinds.length === 0 && [filter.names, filter.excludedNames].some((names) => names?.length))
          complain("must name kinds, since the entry filters by name");
        for (const kind of kinds.length > 0 ? kinds : ["*"]) {
          if (seen.has(kind.toLowerCase())) complain(`"${kind}" has an entry already`);
          seen.add(kind.toLowerCase());
        }
      }
    });
}

export const filterPolicyFields = {
  /** In these namespaces, only the listed kinds are taken. A name beats a glob, and otherwise the first entry wins. */
  namespacedFilterPolicies: z
    .array(
      z.strictObject({
        /** Names or globs, as they are in the source. */
        namespaces: namespaceListSchema.min(1, { error: "needs at least one namespace" }),
        /** What to take, by kind. */
        resourceFilters: resourceFilters(true),
      }),
    )
    .superRefine((policies, context) => {
      const patterns = policies.flatMap(({ namespaces }) => namespaces);
      const repeated = patterns.find((pattern, index) => patterns.indexOf(pattern) < index);
      if (repeated) context.addIssue({ code: "custom", message: `the namespace "${repeated}" is listed twice` });
    })
    .optional(),
  /** Narrows the cluster-scoped kinds that it lists, and leaves the others as they are. */
  clusterScopedFilterPolicy: z
    .strictObject({
      /** What to take, by kind. */
      resourceFilters: resourceFilters(false),
    })
    .optional(),
};

export type FilterPolicy = z.output<z.ZodObject<typeof filterPolicyFields>>;

export function filtersObjects(policy: FilterPolicy = {}): boolean {
  return Boolean(policy.namespacedFilterPolicies?.length) || policy.clusterScopedFilterPolicy !== undefined;
}
