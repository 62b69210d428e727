import { Components, groupBy } from "../base/collections.js";
import { itemKey, itemRef, type ItemRef, splitResource } from "../base/object.js";
import { problemOf } from "../base/problem.js";
import { marks } from "../format/marks.js";
import { canonicalRef } from "./load.js";
import { actionContext, type BackupRun } from "./run.js";
import { mayComeAlong } from "./survey.js";

const firstResources = ["pods", "persistentvolumeclaims", "persistentvolumes"];
const batchBytes = 256 << 10;

export interface BlockPlan {
  /** The blocks that `orderedResources` names. They run one after another, before all others. */
  ordered: ItemRef[][];
  others: ItemRef[][];
  /** Items that are in no block and start no hook, volume or plugin. Many at a time is much quicker than one by one. */
  batches: ItemRef[][];
}

/** Tests of a resource. */
interface Traits {
  hasRelations: (resource: string) => boolean;
  hasPluginActions: (resource: string) => boolean;
}

/** Divides what was listed into blocks, adding the items that belong in them but were not listed. */
export async function planBlocks(run: BackupRun, { hasRelations, hasPluginActions }: Traits): Promise<BlockPlan> {
  const rank = (resource: string): number =>
    firstResources.includes(resource) ? firstResources.indexOf(resource) : firstResources.length;
  const resources = run.listed.resources().sort((a, b) => rank(a) - rank(b) || a.localeCompare(b));
  const components = new Components();
  const named = orderedRefs(run);
  for (const [first, ...rest] of named)
    for (const ref of rest) components.link(itemKey(first as ItemRef), itemKey(ref));

  // Pods and claims have relations, so hooks and volumes are always in blocks.
  const isPlain = (resource: string): boolean => !hasRelations(resource) && !hasPluginActions(resource);
  const listedOf = (some: string[]): ItemRef[] => some.flatMap((resource) => run.listed.refs(resource));
  const starts = [...named.flat(), ...listedOf(resources.filter((resource) => !isPlain(resource)))];
  const refs = new Map(starts.map((ref) => [itemKey(ref), ref]));
  // A Map's iterator also visits what is added on the way.
  for (const [key, ref] of refs) {
    for (const other of hasRelations(ref.resource) ? await relatedTo(run, ref) : []) {
      if (!refs.has(itemKey(other))) refs.set(itemKey(other), other);
      components.link(key, itemKey(other));
    }
  }
  for (const ref of refs.values()) run.reserved.add(ref);
  const blocks = [...groupBy(refs.values(), (ref) => components.rootOf(itemKey(ref))).values()];
  const orderedCount = new Set(named.flat().map((ref) => components.rootOf(itemKey(ref)))).size;
  const batches = batchesOf(run, listedOf(resources.filter(isPlain)));
  return { ordered: blocks.slice(0, orderedCount), others: blocks.slice(orderedCount), batches };
}

/** Reserves those of `refs` that no block has. */
function batchesOf({ listed, reserved }: BackupRun, refs: ItemRef[]): ItemRef[][] {
  const batches: ItemRef[][] = [];
  let bytes = Infinity;
  for (const ref of refs) {
    if (!reserved.add(ref)) continue;
    if (bytes >= batchBytes) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)?.push(ref);
    bytes += listed.sizeOf(ref) ?? 0;
  }
  return batches;
}

async function relatedTo(run: BackupRun, ref: ItemRef): Promise<ItemRef[]> {
  try {
    const object = await run.reader.get(ref);
    if (!object || object.metadata.labels?.[marks.excludeFromBackup] === "true") return [];
    if (object.metadata.deletionTimestamp && !run.graph.isInUse(ref)) return [];
    const related: ItemRef[] = [];
    for (const action of run.matchers.relations(ref, object.metadata)) {
      related.push(...(await action.related(object, actionContext(run, ref))));
    }
    return related.map((other) => canonicalRef(run, other)).filter((other) => mayComeAlong(run.survey, other));
  } catch (error) {
    run.signal.throwIfAborted();
    run.journal.error(problemOf(error, "block-failed", ref));
    return [];
  }
}

function orderedRefs(run: BackupRun): ItemRef[][] {
  return Object.entries(run.spec.orderedResources ?? {}).map(([typed, names]) => {
    const resource =
      run.listed.resources().find((each) => splitResource(each).plural === typed) ??
      canonicalRef(run, { resource: typed, name: "" }).resource;
    const refs = names
      .split(",")
      .map((name) => name.trim().split("/"))
      .filter(([first]) => first);
    return refs
      .map(([first = "", second]) => itemRef(resource, second ? { namespace: first, name: second } : { name: first }))
      .filter((object) => {
        if (run.listed.has(object)) return true;
        run.journal.warn({
          code: "ordered-missing",
          object,
          message: "orderedResources names it, but it is not in the backup's scope",
        });
        return false;
      });
  });
}
