import { includeExclude, includesEverything } from "../spec/glob.js";
import type { ItemRef } from "../spec/object.js";
import { appliesToSchema, type ItemAction } from "../spec/plugin.js";
import { matchesSelector } from "../spec/selector.js";
import { remember } from "../spec/collections.js";
import type { KindIndex } from "./kind-index.js";

export type ActionMatcher<A> = (ref: ItemRef, labels: Record<string, string> | undefined) => A[];

/** Resolves each action's `appliesTo` against a cluster's kinds, and gives the actions for an item, in order. */
export function actionMatcher<A extends Pick<ItemAction, "appliesTo">>(
  actions: A[],
  kinds: KindIndex,
): ActionMatcher<A> {
  const resolved = actions.map((action) => {
    const to = appliesToSchema.parse(action.appliesTo ?? {});
    const inNamespace = includeExclude(to.includedNamespaces, to.excludedNamespaces);
    return {
      action,
      takesResource: kinds.filter(to.includedResources, to.excludedResources),
      takesItem: ({ namespace }: ItemRef, labels?: Record<string, string>): boolean =>
        (namespace ? inNamespace(namespace) : includesEverything(to.includedNamespaces)) &&
        matchesSelector(to.labelSelector, labels),
    };
  });
  const byResource = new Map<string, typeof resolved>();
  return (ref, labels) =>
    remember(byResource, ref.resource, () => resolved.filter(({ takesResource }) => takesResource(ref.resource)))
      .filter(({ takesItem }) => takesItem(ref, labels))
      .map(({ action }) => action);
}
