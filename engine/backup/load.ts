import { itemKey, itemRef, type ItemRef } from "../base/object.js";
import { problemOf } from "../base/problem.js";
import { hasStatus } from "../kube/api-error.js";
import { inVersion } from "../kube/api-kind.js";
import { Item } from "./item.js";
import type { BackupRun } from "./run.js";

/** Gives a reference, which may use any name for its resource, the form that the backup uses. */
export function canonicalRef({ survey: { kinds } }: BackupRun, ref: ItemRef): ItemRef {
  const kind = kinds.get(ref.resource) ?? kinds.resolve(ref.resource);
  return kind
    ? itemRef(kind.resource, { name: ref.name, namespace: kind.namespaced ? ref.namespace : undefined })
    : ref;
}

/** The object in each version that the run holds, if it was listed. */
export function listedItems({ listed, listedAs, survey }: BackupRun, ref: ItemRef): Item[] | undefined {
  const kind = listedAs.get(ref.resource) ?? survey.kinds.get(ref.resource);
  const json = listed.bytes(ref);
  if (!kind || !json) return undefined;
  const items = [new Item(ref, kind, json)];
  for (const version of listed.otherVersions(ref))
    items.push(new Item(ref, inVersion(kind, version), listed.bytes(ref, version) as Buffer, false));
  return items;
}

/** The object as it was listed or else as the cluster has it now. */
export async function loadItems(run: BackupRun, ref: ItemRef, neededBy?: ItemRef): Promise<Item[]> {
  const listed = listedItems(run, ref);
  if (listed) return listed;
  const kind = run.survey.kinds.get(ref.resource);
  try {
    const object = await run.reader.get(ref);
    if (kind && object) return [new Item(ref, kind, structuredClone(object))];
    run.journal.warn({
      code: "related-missing",
      object: neededBy,
      message: `it refers to ${itemKey(ref)}, which does not exist`,
    });
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    run.journal.error(problemOf(error, "related-denied", ref));
  }
  return [];
}
