import type { KubeObject } from "../spec/object.js";
import { hasStatus } from "./api-error.js";
import type { ApiKind } from "./api-kind.js";
import type { Cluster } from "./cluster.js";
import type { ListOptions } from "./listing.js";

/** Lists a kind in some namespaces with one list; or with one each, for a user who may not list across them. */
export async function* pagesInNamespaces(
  cluster: Cluster,
  kind: ApiKind,
  namespaces: ReadonlySet<string>,
  options: ListOptions = {},
): AsyncGenerator<KubeObject[], void> {
  if (!kind.namespaced) return yield* cluster.pages(kind, options);
  if (namespaces.size > 1) {
    try {
      for await (const page of cluster.pages(kind, options)) {
        yield page.filter(({ metadata }) => namespaces.has(metadata.namespace ?? ""));
      }
      return;
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
    }
  }
  let denial: Error | undefined;
  for (const namespace of namespaces) {
    try {
      yield* cluster.pages(kind, { ...options, namespace });
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      denial ??= error;
    }
  }
  if (denial) throw denial;
}
