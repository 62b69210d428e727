import { randomUUID } from "node:crypto";
import { captureInto } from "../backup/capture.js";
import { prepareVolumeWork } from "../backup/volume-work.js";
import { includeExclude, isGlob } from "../base/glob.js";
import type { Journal } from "../base/journal.js";
import { crdResource, qualifiedName } from "../base/object.js";
import { chooseBackup } from "../format/backup-finder.js";
import { authorityOf, idAsSeenFrom } from "../format/cluster-identity.js";
import type { ItemSet } from "../format/item-set.js";
import { holdForReading } from "../format/reading-lease.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import { Cluster } from "../kube/cluster.js";
import { type RestoreSource, targetNamespace } from "../restore/run.js";
import { readSource } from "../restore/source.js";
import { isSourceCluster } from "../restore/source-cluster.js";
import type { BackupContent } from "../spec/backup.js";
import type { CloneSpec } from "../spec/clone.js";
import type { Plugin } from "../spec/plugin.js";
import type { RestoreRules } from "../spec/restore.js";
import type { StoreSpec } from "../spec/store.js";
import { useStore } from "../store/open.js";
import type { Store } from "../store/store.js";
import { dropGarbage, listGarbage } from "../volumes/cleanup/garbage-list.js";
import { Ledger } from "../volumes/cleanup/ledger.js";
import { recoverDeadRuns } from "../volumes/cleanup/recovery.js";
import type { VolumeRun } from "../volumes/run.js";
import { StoredVolumeData } from "../volumes/stored-data.js";
import type { KeptCopy } from "./job.js";
import { refuseSelfClone } from "./rules.js";

export interface CloneRun {
  spec: CloneSpec;
  rules: RestoreRules;
  target: Cluster;
  plugins: Plugin[];
  journal: Journal;
  signal: AbortSignal;
  items: ItemSet;
  /** Write nothing, not even a snapshot. */
  dryRun: boolean;
  kept?: KeptCopy;
}

type Work<T> = (source: RestoreSource, besideSource: boolean) => Promise<T>;

/** Reads the source, and keeps its snapshots for as long as `work` takes. */
export function withCloneSource<T>(run: CloneRun, given: Work<T>): Promise<T> {
  const { spec, signal, kept } = run;
  const work: Work<T> = (source, besideSource) => {
    const volumes = source.volumes.filter(
      ({ namespace, claim, inline }) => !kept || (!inline && isNewClaim(run, namespace, claim)),
    );
    return given({ ...source, volumes }, besideSource);
  };
  if (spec.source?.store) return fromBackup(run, spec.source.store, work);
  const live = (cluster: Cluster): Promise<T> =>
    spec.store
      ? useStore(spec.store, { signal, forWriting: true }, (store) => fromCluster(run, cluster, store, work))
      : fromCluster(run, cluster, undefined, work);
  return spec.source ? Cluster.use({ ...spec.source, concurrency: spec.concurrency }, signal, live) : live(run.target);
}

function fromBackup<T>(
  { spec, rules, target, journal, signal, items, dryRun }: CloneRun,
  storeSpec: StoreSpec,
  work: Work<T>,
): Promise<T> {
  return useStore(storeSpec, { signal }, async (store) => {
    const backup = await chooseBackup(
      store,
      { ...spec.source, trustedSigners: spec.trustedSigners },
      { journal, updatesIndex: !dryRun },
    );
    const hold = dryRun ? undefined : await holdForReading(store, backup.name, `clone-${randomUUID()}`);
    try {
      const source = await readSource(backup, items, { cluster: target, rules, journal });
      const besideSource = await isSourceCluster(target, source);
      if (besideSource) refuseSelfClone(rules, items.namespaces());
      return await work(source, besideSource);
    } finally {
      await hold?.release();
    }
  });
}

async function fromCluster<T>(run: CloneRun, cluster: Cluster, store: Store | undefined, work: Work<T>): Promise<T> {
  const { spec, rules, items, journal, signal, plugins } = run;
  const besideSource = await isOneCluster(cluster, run.target, rules);
  if (besideSource) {
    const listed = await unless([403], cluster.list(endpoints.namespaces, { metadataOnly: true }));
    refuseSelfClone(rules, listed?.map(({ metadata }) => metadata.name) ?? rules.includedNamespaces ?? []);
  }
  const content: BackupContent = {
    ...spec,
    ...rules,
    hooks: undefined,
    uploaderConfig: undefined,
    // A CRD is needed even where `includedResources` does not name it.
    includedResources: rules.includedResources?.length
      ? [...rules.includedResources, crdResource, "persistentvolumes"]
      : undefined,
    includeClusterResources: rules.includeClusterResources,
    snapshotMoveData: spec.snapshotMoveData ?? (store !== undefined && !besideSource),
    allApiVersions: false,
    ttl: "0",
    storageLocation: "default",
  };
  const request = { cluster, spec: content, plugins, journal, signal };
  if (run.dryRun || (run.kept && !(rules.restorePVs && (await hasNewClaims(run, cluster))))) {
    const { needs } = await captureInto(items, request);
    return work(
      {
        clusterId: cluster.id,
        items,
        volumes: [],
        blocks: [],
        needs,
        previewsData: run.dryRun && rules.restorePVs && spec.snapshotVolumes,
      },
      besideSource,
    );
  }

  const scope = { cluster, access: rules, journal, store };
  const uid = randomUUID();
  await recoverDeadRuns(scope);
  return Ledger.use(scope, async (ledger) => {
    const volumeRun: VolumeRun = { ...scope, ledger, signal };
    const volumeWork = prepareVolumeWork(
      volumeRun,
      { ...content, encryption: spec.encryption },
      { name: spec.name, uid },
      store,
    );
    const { volumes, blocks, needs } = await captureInto(items, { ...request, volumeWork });
    const { repositories } = volumeWork;
    const result = await work({ clusterId: cluster.id, items, volumes, blocks, needs, repositories }, besideSource);
    if (store)
      await forgetFiles(
        volumeRun,
        store,
        uid,
        new StoredVolumeData({ access: rules, signal, repositories, inCluster: () => Promise.resolve(volumeRun) }),
      );
    return result;
  });
}

function isNewClaim({ rules, kept }: CloneRun, namespace: string, name: string): boolean {
  return !kept?.claims.has(qualifiedName({ namespace: targetNamespace(rules, namespace), name }));
}

/** Without one, an update that keeps its data need neither freeze the source nor take a snapshot. */
async function hasNewClaims(run: CloneRun, source: Cluster): Promise<boolean> {
  const { includedNamespaces: included = [], excludedNamespaces } = run.rules;
  const isIncluded = includeExclude(included, excludedNamespaces);
  for (const namespace of included.length > 0 && !included.some(isGlob) ? included : [undefined]) {
    const claims = (await unless([403], source.list(endpoints.claims, { namespace, metadataOnly: true }))) ?? [];
    if (claims.some(({ metadata: { namespace: home = "", name } }) => isIncluded(home) && isNewClaim(run, home, name)))
      return true;
  }
  return false;
}

/** The files were in the store only to travel. What cannot be deleted now waits for the next maintenance. */
async function forgetFiles(
  { ledger }: VolumeRun,
  store: Store,
  uid: string,
  volumeData: StoredVolumeData,
): Promise<void> {
  await ledger.settleAll("files");
  for (const [id, garbage] of await listGarbage(store)) {
    if (garbage.backupUid !== uid) continue;
    // Only by this run's tag: whatever else the list names is not for a clone to judge.
    const { reasons } = await volumeData.collect({ ...garbage, volumes: [] });
    if (reasons.length === 0) await dropGarbage(store, id);
  }
}

/** The two kubeconfigs may be of users with different rights, who know one cluster by different ids. */
async function isOneCluster(source: Cluster, target: Cluster, rules: RestoreRules): Promise<boolean> {
  if (source.id === target.id) return true;
  const identity = { clusterId: source.id, clusterAuthority: await authorityOf(source, rules.includedNamespaces) };
  return (await idAsSeenFrom(target, identity, Object.values(rules.namespaceMapping ?? {}))) === target.id;
}
