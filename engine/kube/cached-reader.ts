import { remember } from "../base/collections.js";
import { itemKey, type KubeObject } from "../base/object.js";
import type { ObjectReader } from "../spec/plugin.js";
import type { Cluster } from "./cluster.js";
import type { KindIndex } from "./kind-index.js";

/** Reads a cluster for item actions, asking each question once. A kind that is not served has no objects. */
export function cachedReader(cluster: Cluster, kinds: KindIndex): ObjectReader {
  const objects = new Map<string, Promise<KubeObject | undefined>>();
  const lists = new Map<string, Promise<KubeObject[]>>();
  return {
    get: (ref) =>
      remember(objects, itemKey(ref), async () => {
        const kind = kinds.get(ref.resource) ?? kinds.resolve(ref.resource);
        return kind && cluster.get(kind, ref);
      }),
    list: (resource, namespace) =>
      remember(lists, `${resource} ${namespace}`, async () => {
        const kind = kinds.get(resource) ?? kinds.resolve(resource);
        return kind ? cluster.list(kind, { namespace }) : [];
      }),
  };
}
