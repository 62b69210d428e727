// What is there of an earlier copy, for an update that keeps its data.
import { unique } from "../../base/collections.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import { includeExclude } from "../../base/glob.js";
import { itemRef, own, qualifiedName } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { KindIndex } from "../../kube/kind-index.js";
import type { RestoreRules } from "../../spec/restore.js";
import type { KeptCopy } from "../job.js";
import type { CloneEntry, CloneRecord } from "../record.js";
import { findOwn } from "../removal.js";

/** Undefined if it must be made anew: it was never whole, or nothing of it is left where the copy is to be. */
export async function findKeptCopy(
  cluster: Cluster,
  record: CloneRecord,
  rules: RestoreRules,
): Promise<KeptCopy | undefined> {
  const made = record.entries.filter(({ resource }) => resource === "namespaces");
  if (record.unfinished || (!record.facts && made.some(({ uid }) => !uid))) return undefined;
  const lives = await Promise.all(made.map((entry) => findOwn(cluster, record, entry)));
  const namespaces = lives.flatMap((live) => (live && !live.metadata.deletionTimestamp ? live.metadata.name : []));
  const places = unique([...namespaces, ...record.entries.flatMap(({ namespace }) => namespace ?? [])]);

  const { namespaceMapping: mapping = {} } = rules;
  const isIncluded = includeExclude(rules.includedNamespaces, rules.excludedNamespaces);
  const isTarget = (name: string): boolean =>
    Object.values(mapping).includes(name) || (!own(mapping, name) && isIncluded(name));
  if (!places.some(isTarget)) return undefined;
  const claims = await Promise.all(
    places.map((namespace) => unless([403], cluster.list(endpoints.claims, { namespace, metadataOnly: true }))),
  );
  return {
    namespaces: new Set(namespaces),
    claims: new Set(claims.flatMap((some) => some ?? []).map(({ metadata }) => qualifiedName(metadata))),
  };
}

/** For a copy that was made without `keepData`, whose record does not list them. Controllers pass labels on. */
export async function contentsByLabel(
  cluster: Cluster,
  kinds: KindIndex,
  { id }: CloneRecord,
  { namespaces }: KeptCopy,
): Promise<CloneEntry[]> {
  const contents: CloneEntry[] = [];
  const listed = kinds.storable.filter(({ namespaced, resource }) => namespaced && resource !== "endpoints");
  const places = [...namespaces].flatMap((namespace) => listed.map((kind) => ({ namespace, kind })));
  await forEachConcurrently(places, 16, async ({ namespace, kind }) => {
    const options = { namespace, labelSelector: `${marks.clone}=${id}`, metadataOnly: true };
    for (const { metadata } of (await unless([403, 404, 405, 500, 503], cluster.list(kind, options))) ?? []) {
      if (!metadata.ownerReferences?.length)
        contents.push({ ...itemRef(kind.resource, metadata), apiVersion: kind.apiVersion });
    }
  });
  return contents;
}
