import * as z from "zod";
import { isGlob } from "../base/glob.js";
import { namespacePattern } from "./names.js";
import { objectNameSchema } from "./object-name.js";
import { selectorSchema } from "./selector.js";

function isNamespaceFilter(pattern: string): boolean {
  if (!isGlob(pattern)) return namespacePattern.test(pattern);
  return /^(?:[a-z0-9?*-]|\[[a-z0-9-]+\])+$/.test(pattern) && !pattern.includes("**");
}

export const namespaceListSchema = z.array(
  z.string().refine(isNamespaceFilter, {
    error: (issue) => `${JSON.stringify(issue.input)} is neither a namespace name nor a glob of *, ? and [abc]`,
  }),
);

export const resourceListSchema = z.array(
  z.string().regex(/^[\w.*?[\]-]+$/, {
    error: (issue) => `${JSON.stringify(issue.input)} is not a resource name; write one such as deployments.apps`,
  }),
);

/** The filters that backups, restores and clones share. */
export const filterFields = {
  /**
   * Namespaces to include, by name or by a glob of `*`, `?` and `[abc]`.
   * @default all
   * @example ["shop", "team-*"]
   */
  includedNamespaces: namespaceListSchema.optional(),
  /** Namespaces to leave out, by name or glob. Excludes win. */
  excludedNamespaces: namespaceListSchema.optional(),
  /**
   * Resources to include, by any name that kubectl takes, or by glob.
   * @default all
   * @example ["deployments.apps", "cm", "*.example.com"]
   */
  includedResources: resourceListSchema.optional(),
  /** Resources to leave out. Excludes win. */
  excludedResources: resourceListSchema.optional(),
  /**
   * Whether to include cluster-scoped objects.
   * @default all of them when no namespace is named, otherwise those that the included objects need
   */
  includeClusterResources: z.boolean().optional(),
  /**
   * Only objects with these labels, and what they need.
   * @example "app=web,tier in (a,b)"
   */
  labelSelector: selectorSchema.optional(),
  /** Only objects that match at least one of these. Cannot be combined with `labelSelector`. */
  orLabelSelectors: z.array(selectorSchema).optional(),
  /**
   * Only these objects, and what they need. Each is `[namespace/]resource/name`, with any name for the resource that
   * kubectl takes. One that matches nothing is an error.
   * @example ["deploy/web", "shop/cm/settings"]
   */
  includedObjects: z.array(objectNameSchema).min(1, { error: "is empty; name an object, or leave it out" }).optional(),
};

export type Filters = z.output<z.ZodObject<typeof filterFields>>;

export type NamespaceLists = Pick<Filters, "includedNamespaces" | "excludedNamespaces">;

export function checkFilters(filters: Filters, context: z.RefinementCtx): void {
  const complain = (option: string, message: string): void =>
    context.addIssue({ code: "custom", path: [option], message });
  if (filters.labelSelector && filters.orLabelSelectors?.length) {
    complain("orLabelSelectors", "cannot be combined with labelSelector; add that selector to each alternative");
  }
  for (const subject of ["Namespaces", "Resources"] as const) {
    const excluded = filters[`excluded${subject}`] ?? [];
    const both = excluded.find((name) => filters[`included${subject}`]?.includes(name));
    if (excluded.includes("*")) complain(`excluded${subject}`, '"*" would leave out everything');
    else if (both) complain(`excluded${subject}`, `"${both}" is also in included${subject}; remove it from one`);
  }
}
