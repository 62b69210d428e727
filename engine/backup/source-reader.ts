import { groupBy, remember } from "../base/collections.js";
import type { ItemRef } from "../base/object.js";
import type { ItemSet } from "../format/item-set.js";
import { cachedReader } from "../kube/cached-reader.js";
import type { Cluster } from "../kube/cluster.js";
import type { ObjectReader } from "../spec/plugin.js";
import type { Survey } from "./survey.js";

/** Answers from what was listed wherever that is whole, so that related items cost no requests and share one moment. */
export function sourceReader(
  cluster: Cluster,
  survey: Survey,
  listed: ItemSet,
  wholeResources: Set<string>,
): ObjectReader {
  const live = cachedReader(cluster, survey.kinds);
  const namespaces = new Map(survey.namespaces.map((namespace) => [namespace.metadata.name, namespace]));
  const byNamespace = new Map<string, Map<string | undefined, ItemRef[]>>();
  const lists = new Map<string, ReturnType<ObjectReader["list"]>>();
  return {
    get: async (ref) =>
      listed.read(ref) ??
      (ref.resource === "namespaces" ? structuredClone(namespaces.get(ref.name)) : undefined) ??
      live.get(ref),
    list(resource, namespace) {
      const isWhole =
        wholeResources.has(resource) &&
        (namespace ? namespaces.has(namespace) : !survey.kinds.get(resource)?.namespaced);
      if (!isWhole) return live.list(resource, namespace);
      const refs =
        remember(byNamespace, resource, () => groupBy(listed.refs(resource), (ref) => ref.namespace)).get(namespace) ??
        [];
      return remember(lists, `${resource} ${namespace}`, () =>
        Promise.resolve(refs.flatMap((ref) => listed.read(ref) ?? [])),
      );
    },
  };
}
