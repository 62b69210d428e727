import { groupBy, unique } from "../base/collections.js";
import { forEachConcurrently } from "../base/concurrency.js";
import { isGlob } from "../base/glob.js";
import type { Journal } from "../base/journal.js";
import type { ItemRef } from "../base/object.js";
import { RefSet } from "../base/ref-set.js";
import { type ItemSet, withItemSet } from "../format/item-set.js";
import type { ApiKind } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";
import { actionMatcher, resourcesOf } from "../plugins/action-match.js";
import type { BackupContent } from "../spec/backup.js";
import type { Plugin } from "../spec/plugin.js";
import { builtInActions } from "./actions/index.js";
import { builtInRelations } from "./actions/relations.js";
import { type BlockPlan, planBlocks } from "./blocks.js";
import { collect } from "./collect.js";
import { hasHooks, hookMatcher } from "./hook-plan.js";
import type { Item } from "./item.js";
import { listedItems, loadItems } from "./load.js";
import { type AsItIs, inNamespacesOfObjects, narrow } from "./narrow.js";
import { ReferenceGraph } from "./needs/graph.js";
import { recordNeeds } from "./needs/record.js";
import type { BackupRun, Findings, VolumeWork } from "./run.js";
import { sourceReader } from "./source-reader.js";
import { saveBlock } from "./steps/index.js";
import { survey, surveyAsItIs, takesAll } from "./survey.js";

export interface Capture {
  cluster: Cluster;
  spec: BackupContent;
  plugins: Plugin[];
  journal: Journal;
  signal: AbortSignal;
  volumeWork?: VolumeWork;
  /** False where the log is less well protected than the objects. */
  showsHookOutput?: boolean;
  asItIs?: AsItIs;
}

// A block with hooks may be frozen while it waits for a mover. The others only wait.
const blocksAtOnce = { withHooks: 8, others: 32 };

/** Reads what `spec` selects from a cluster and hands each item to `write`. Backups, clones and diffs all start here. */
export function capture(request: Capture, write: BackupRun["write"]): Promise<Findings> {
  return withItemSet(async (listed) => {
    const { cluster, journal, plugins, asItIs } = request;
    const spec = inNamespacesOfObjects(request.spec);
    const surveyed = await (asItIs ? surveyAsItIs : survey)(cluster, spec, journal);
    const listedAs = new Map<string, ApiKind>();
    const collection = { cluster, spec, journal, listed, listedAs, referring: new Set<ItemRef>(), survey: surveyed };
    const resources = await collect(collection);
    const isNarrowed = await narrow(collection, asItIs);
    const complete = new Set(
      resources.filter((resource) => !isNarrowed && takesAll(surveyed, surveyed.kinds.get(resource) as ApiKind)),
    );
    // One that is gone holds nothing, which is as good as an empty list.
    const gone = asItIs ? (spec.includedNamespaces ?? []).filter((name) => !isGlob(name)) : [];
    const namespaces = unique([...surveyed.namespaces.map(({ metadata }) => metadata.name), ...gone]);
    const graph = new ReferenceGraph(collection);
    await graph.followListed();
    const { kinds, custom } = surveyed;
    const relations = [
      ...builtInRelations(spec.volumeGroupSnapshotLabelKey),
      ...plugins.flatMap((plugin) => plugin.blockActions ?? []),
    ];
    const pluginActions = plugins.flatMap((plugin) => plugin.backupActions ?? []);
    const run: BackupRun = {
      ...request,
      spec,
      survey: surveyed,
      listed,
      listedAs,
      reader: sourceReader(cluster, surveyed, listed, complete),
      graph,
      matchers: {
        actions: actionMatcher([...builtInActions(custom), ...pluginActions], kinds),
        relations: actionMatcher(relations, kinds),
        volumes: actionMatcher(
          plugins.flatMap((plugin) => plugin.volumeActions ?? []),
          kinds,
        ),
        hooks: hookMatcher(spec, kinds),
      },
      taken: new RefSet(),
      reserved: new RefSet(),
      findings: {
        namespaces: surveyed.namespaceLists,
        listed: { resources: resources.sort(), namespaces },
        itemCount: 0,
        blocks: [],
        leftOut: [],
        needs: [],
        volumes: [],
        hooks: { attempted: 0, failed: 0 },
      },
      write(file, type) {
        if (file.preferred) run.findings.itemCount++;
        return write(file, type);
      },
    };
    const plan = await planBlocks(run, {
      hasRelations: resourcesOf(relations, kinds),
      hasPluginActions: resourcesOf(pluginActions, kinds),
    });
    await saveBlocks(run, plan);
    run.findings.needs = await recordNeeds(run, complete);
    run.findings.volumes.sort((a, b) => a.namespace.localeCompare(b.namespace) || a.claim.localeCompare(b.claim));
    return run.findings;
  });
}

/** Captures into a set, for a run that needs the objects but no stored backup. */
export function captureInto(items: ItemSet, request: Capture): Promise<Findings> {
  return capture(request, ({ ref, json, preferred, version }) =>
    Promise.resolve(items.add(ref, json, preferred ? undefined : version)),
  );
}

async function saveBlocks(run: BackupRun, { ordered, others, batches }: BlockPlan): Promise<void> {
  let left = run.reserved.size;
  const save = async (refs: ItemRef[]): Promise<Item[]> => {
    const items = [];
    for (const ref of refs) items.push(...(listedItems(run, ref) ?? (await loadItems(run, ref, refs[0]))));
    const saved = await saveBlock(items, run);
    // Some are left out and others come along, so the total moves until it is the backup's count.
    run.journal.progress("saving objects", run.findings.itemCount, run.findings.itemCount + (left -= refs.length));
    return saved;
  };
  const saveAndRecord = async (refs: ItemRef[]): Promise<void> => {
    const saved = new Set((await save(refs)).map(({ ref }) => ref));
    const members = refs.filter((ref) => saved.has(ref));
    if (members.length > 1) run.findings.blocks.push(members);
  };
  for (const refs of ordered) await saveAndRecord(refs);
  let hasFailed = false;
  const pools = groupBy(others, (refs) => (refs.some((ref) => hasHooks(run, ref)) ? "withHooks" : "others"));
  await forEachConcurrently(pools, 2, ([pool, blocks]) =>
    forEachConcurrently(blocks, blocksAtOnce[pool], async (refs) => {
      if (hasFailed) return;
      await saveAndRecord(refs).catch((error: unknown) => {
        hasFailed = true;
        throw error;
      });
    }),
  );
  for (const refs of batches) await save(refs);
}
