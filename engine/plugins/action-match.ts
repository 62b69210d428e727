import { remember } from "../base/collections.js";
import { includeExclude, includesEverything } from "../base/glob.js";
import type { ItemRef, ObjectMeta } from "../base/object.js";
import type { KindIndex } from "../kube/kind-index.js";
import { appliesToSchema, type ItemAction } from "../spec/plugin.js";
import { matchesSelector } from "../spec/selector.js";

/** Its labels are read only for an action that has a selector, since that may mean parsing an object. */
type Labelled = Pick<ObjectMeta, "labels">;

export type ActionMatcher<A> = (ref: ItemRef, item: Labelled) => A[];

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
      takesItem: ({ namespace }: ItemRef, item: Labelled): boolean =>
        (namespace ? inNamespace(namespace) : includesEverything(to.includedNamespaces)) &&
        (!to.labelSelector || matchesSelector(to.labelSelector, item.labels)),
    };
  });
  const byResource = new Map<string, typeof resolved>();
  return (ref, item) =>
    remember(byResource, ref.resource, () => resolved.filter(({ takesResource }) => takesResource(ref.resource)))
      .filter(({ takesItem }) => takesItem(ref, item))
      .map(({ action }) => action);
}

/** Tests whether any of the actions may apply to items of a resource. */
export function resourcesOf(actions: Pick<ItemAction, "appliesTo">[], kinds: KindIndex): (resource: string) => boolean {
  const filters = actions.map(({ appliesTo }) =>
    kinds.filter(appliesTo?.includedResources, appliesTo?.excludedResources),
  );
  const known = new Map<string, boolean>();
  return (resource) => remember(known, resource, () => filters.some((takes) => takes(resource)));
}
