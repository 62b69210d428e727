import { forEachConcurrently, pollUntil } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import type { Journal } from "../base/journal.js";
import { crdResource, itemKey, itemRef, type KubeObject, splitResource } from "../base/object.js";
import { LifeboatError, listSome } from "../base/problem.js";
import { marks } from "../format/marks.js";
import type { Endpoint } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";
import { discover } from "../kube/discovery.js";
import { whatHolds } from "../restore/terminating.js";
import { awaitPodsGone, drainIfFenced } from "./isolation/drain.js";
import { fenceName, policyResource } from "./isolation/fence.js";
import type { CloneEntry, CloneRecord } from "./record.js";
import { canBeShared, userOf } from "./usage.js";

export interface Removal {
  cluster: Cluster;
  journal: Journal;
  timeout: string;
  /** Only some of its objects go, and the copy lives on. */
  isPartial?: boolean;
}

export function endpointOf({ apiVersion, resource }: CloneEntry): Endpoint {
  return { apiVersion, plural: splitResource(resource).plural };
}

/** The live object, if it is the one that the clone made and not a namesake. */
export async function findOwn(
  cluster: Cluster,
  { id }: CloneRecord,
  entry: CloneEntry,
): Promise<KubeObject | undefined> {
  const live = await cluster.get(endpointOf(entry), entry);
  const isOwn = entry.uid ? live?.metadata.uid === entry.uid : live?.metadata.labels?.[marks.clone] === id;
  return isOwn ? live : undefined;
}

/** Deletes what a clone made and waits until it is gone. Returns the entries that stay because others use them. */
export async function removeObjects(removal: Removal, record: CloneRecord): Promise<CloneEntry[]> {
  const { cluster, journal } = removal;
  // A webhook of the clone's would outlive its own pods, and could then block the rest.
  const isGate = ({ resource }: CloneEntry): boolean =>
    /^(\w+webhookconfigurations|\w+policybindings|apiservices)\./.test(resource);
  await removeAll(removal, record, record.entries.filter(isGate));
  const isFence = ({ resource, name }: CloneEntry): boolean =>
    !removal.isPartial && resource === policyResource && name === fenceName;
  const namespaces = record.entries.filter(({ resource }) => resource === "namespaces");
  await forEachConcurrently(namespaces, 16, async (entry) => {
    const live = await findOwn(cluster, record, entry);
    if (live && !live.metadata.deletionTimestamp) await drainIfFenced(cluster, entry.name);
  });
  await removeAll(
    removal,
    record,
    record.entries.filter((entry) => !isGate(entry) && !isFence(entry) && !canBeShared(entry)),
  );
  const fences = record.entries.filter(isFence);
  await forEachConcurrently(fences, 16, ({ namespace = "" }) => awaitPodsGone(cluster, namespace));
  await removeAll(removal, record, fences);

  const shared = record.entries.filter(canBeShared);
  const kept: CloneEntry[] = [];
  const { kinds } = shared.length > 0 ? await discover(cluster) : { kinds: undefined };
  // CRDs last: some of the others are their instances.
  for (const stage of [false, true].map((isCrd) =>
    shared.filter(({ resource }) => (resource === crdResource) === isCrd),
  )) {
    for (const entry of stage) {
      const user = kinds && (await findOwn(cluster, record, entry)) && (await userOf(cluster, kinds, entry));
      if (!user) continue;
      kept.push(entry);
      journal.warn({
        code: "shared-object",
        object: itemRef(entry.resource, entry),
        message: `the clone made it, but it stays because it is used by ${user}`,
      });
    }
    await removeAll(
      removal,
      record,
      stage.filter((entry) => !kept.includes(entry)),
    );
  }
  return kept;
}

async function removeAll(
  { cluster, journal, timeout }: Removal,
  record: CloneRecord,
  entries: CloneEntry[],
): Promise<void> {
  const going = new Map<CloneEntry, KubeObject>();
  await forEachConcurrently(entries, 16, async (entry) => {
    const live = await findOwn(cluster, record, entry);
    if (!live) return;
    if (!live.metadata.deletionTimestamp) await cluster.delete(endpointOf(entry), live.metadata);
    going.set({ ...entry, uid: live.metadata.uid }, live);
  });
  const total = going.size;
  const allGone = async (): Promise<boolean> => {
    await forEachConcurrently([...going.keys()], 16, async (entry) => {
      const live = await findOwn(cluster, record, entry);
      if (live) going.set(entry, live);
      else going.delete(entry);
    });
    if (total > 0) journal.progress("removing the clone's objects", total - going.size, total);
    return going.size === 0;
  };
  if (await pollUntil(allGone, milliseconds(timeout), cluster.api.signal)) return;
  throw new LifeboatError({
    code: "terminating",
    message: `after ${timeout}, these are still being deleted: ${listSome([...going].map(([entry, live]) => itemKey(entry) + whatHolds(live)))}`,
    remedy: "Remove what holds them, then run this again.",
  });
}
