import { groupBy } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import { parseJson } from "../base/json.js";
import { type ItemRef, type KubeObject, qualifiedName } from "../base/object.js";
import { ApiError, hasStatus } from "./api-error.js";
import type { ApiKind } from "./api-kind.js";
import type { Cluster } from "./cluster.js";
import { rawPage } from "./list-page.js";
import type { ListOptions } from "./listing.js";
import { pagesInNamespaces } from "./namespace-pages.js";

export interface Sought {
  target: ItemRef;
  kind?: ApiKind;
}

/**
 * Calls `meet` for each that is in the cluster, with one list for each kind. Returns those of which it cannot say,
 * because their list was refused or failed.
 */
export async function findObjects<T extends Sought>(
  cluster: Cluster,
  sought: T[],
  meet: (one: T, live: KubeObject) => void,
  options: Pick<ListOptions, "metadataOnly"> = {},
): Promise<T[]> {
  const unknown: T[][] = [];
  const groups = groupBy(sought, ({ kind }) => kind && `${kind.apiVersion} ${kind.plural}`);
  await forEachConcurrently(groups.values(), 2, async (group) => {
    const { kind, target } = group[0] as T;
    if (!kind) return;
    const unseen = groupBy(group, (one) => qualifiedName(one.target));
    const namespaces = new Set(group.map((one) => one.target.namespace ?? ""));
    const fieldSelector = unseen.size === 1 ? `metadata.name=${target.name.replace(/[\\,=]/g, "\\$&")}` : undefined;
    try {
      // Parsed one at a time, the objects never reach the heap's old generation, and others' are not parsed at all.
      for await (const page of pagesInNamespaces(cluster, kind, namespaces, rawPage, { ...options, fieldSelector })) {
        for (const { metadata, json } of page) {
          const name = qualifiedName(metadata);
          for (const one of unseen.get(name) ?? []) meet(one, parseJson<KubeObject>(json));
          unseen.delete(name);
        }
      }
    } catch (error) {
      if (!(error instanceof ApiError) || hasStatus(error, 401)) throw error;
      if (!hasStatus(error, 404)) unknown.push([...unseen.values()].flat());
    }
  });
  return unknown.flat();
}
