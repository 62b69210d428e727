import { randomUUID } from "node:crypto";
import { forEachConcurrently } from "../base/concurrency.js";
import { milliseconds } from "../base/duration.js";
import { Journal, type RunControl, withDeadline } from "../base/journal.js";
import { type Fields, itemKey, qualifiedName } from "../base/object.js";
import { parseOptions } from "../base/validation.js";
import { BackupWriter } from "../format/backup-writer.js";
import { authorityOf } from "../format/cluster-identity.js";
import { encrypter } from "../format/encryption.js";
import { gzipJson } from "../format/gzip-json.js";
import { lockVolumeData } from "../format/locks.js";
import { publicVolume } from "../format/manifest.js";
import { backupRecord } from "../format/record.js";
import { ResourceList, toVeleroResults } from "../format/side-files.js";
import { StoredBackup } from "../format/stored-backup.js";
import { nativeSnapshots, podVolumeBackups, volumeInfo, type VolumeOwner } from "../format/velero-volumes-writer.js";
import { Cluster } from "../kube/cluster.js";
import { loadPlugins } from "../plugins/load.js";
import { type BackupOptions, backupSchema, type BackupSpec } from "../spec/backup.js";
import type { Plugin } from "../spec/plugin.js";
import type { BackupResult } from "../spec/result.js";
import { useStore } from "../store/open.js";
import type { Store } from "../store/store.js";
import { Ledger } from "../volumes/cleanup/ledger.js";
import { recoverDeadRuns } from "../volumes/cleanup/recovery.js";
import type { VolumeRun } from "../volumes/run.js";
import { capture } from "./capture.js";
import type { AsItIs } from "./narrow.js";
import type { Findings } from "./run.js";
import { prepareVolumeWork } from "./volume-work.js";

/**
 * Backs a cluster up into a store. It resolves once the backup exists, `Completed` or `PartiallyFailed`, and rejects
 * with a `LifeboatError` if there is none.
 */
export async function backup(options: BackupOptions, control: RunControl = {}): Promise<BackupResult> {
  return runBackup(parseOptions(backupSchema, options), control);
}

export async function runBackup(spec: BackupSpec, control: RunControl, asItIs?: AsItIs): Promise<BackupResult> {
  const plugins = await loadPlugins(spec.plugins);
  const encrypt = spec.encryption && (await encrypter(spec.encryption));
  const journal = new Journal(control.onProgress);
  const uid = randomUUID();

  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    Cluster.use(spec, signal, (cluster) =>
      useStore(spec.store, { signal, forWriting: true }, async (store) => {
        const scope = { cluster, store, journal, access: spec };
        const exists = async (): Promise<boolean> =>
          (await StoredBackup.find(store.forCleanup(), spec.name))?.record.metadata.uid === uid;
        await recoverDeadRuns(scope);
        return BackupWriter.use(store, spec.name, encrypt, (writer) =>
          Ledger.use(
            scope,
            (ledger) => writeBackup({ ...scope, ledger, signal }, { spec, plugins, uid, store, writer, asItIs }),
            exists,
          ),
        );
      }),
    ),
  );
}

interface BackupRequest {
  spec: BackupSpec;
  plugins: Plugin[];
  uid: string;
  store: Store;
  writer: BackupWriter;
  asItIs?: AsItIs;
}

async function writeBackup(
  run: VolumeRun,
  { spec, plugins, uid, store, writer, asItIs }: BackupRequest,
): Promise<BackupResult> {
  const { cluster, journal } = run;
  const { name } = spec;
  const startedAt = new Date();
  const volumeWork = prepareVolumeWork(run, spec, { name, uid }, store);
  const saved = new ResourceList();
  let holdsObjects = false;

  journal.note(`backing up ${cluster.api.transport.server} to ${store.url} as ${name}`);
  const findings = await writer.writeArchive((add) =>
    capture({ ...run, spec, plugins, volumeWork, asItIs, showsHookOutput: !spec.encryption }, (file, type) => {
      if (file.preferred) saved.add(`${type.apiVersion}/${type.kind}`, qualifiedName(file.ref));
      holdsObjects = true;
      journal.log(`saved ${itemKey(file.ref)}`);
      return add(file);
    }),
  );
  if (!holdsObjects && !asItIs)
    journal.warn({ code: "backup-empty", message: "the backup is empty: no object matches its filters" });

  const passwords = volumeWork.repositories?.passwordsToStore ?? {};
  if (Object.keys(passwords).length > 0) await writer.writePasswords(passwords);
  await lockVolumeData(store, writer.archiveKey, findings.volumes, journal);
  await writeSideFiles(writer, journal, findings, saved, volumeWork.owner);
  const record = backupRecord(spec, {
    uid,
    clusterId: cluster.id,
    clusterAuthority: await authorityOf(cluster, findings.namespaces.includedNamespaces),
    clusterName: cluster.api.transport.clusterName,
    volumes: findings.volumes,
    namespaces: findings.namespaces,
    startedAt,
    status: { phase: journal.phase, ...counters(journal, findings, saved.size) },
  });
  const { warnings, errors, phase } = journal;
  const { volumes, blocks, needs, listed } = findings;
  const leftOut = findings.leftOut.map(({ object, reason }) => ({ object, reason }));
  await run.ledger.handOver({ store: store.url, name, uid });
  await writer.commit(
    record,
    { cluster: { id: cluster.id }, volumes, blocks, leftOut, listed, needs, warnings, errors },
    spec.signingKey,
  );

  return {
    name,
    phase,
    uid,
    clusterId: cluster.id,
    itemCount: saved.size,
    startedAt: record.status.startTimestamp ?? "",
    completedAt: record.status.completionTimestamp ?? "",
    expiresAt: record.status.expiration ?? "",
    warnings,
    errors,
    volumes: volumes.map(publicVolume),
  };
}

async function writeSideFiles(
  writer: BackupWriter,
  journal: Journal,
  { volumes }: Findings,
  saved: ResourceList,
  owner: VolumeOwner,
): Promise<void> {
  const { keys } = writer;
  const files: [string, Promise<Buffer>][] = [
    [keys.logs, Promise.resolve(journal.gzippedLog())],
    [keys.results, gzipJson(toVeleroResults(journal))],
    [keys.resourceList, gzipJson(saved)],
    [keys.volumeInfo, gzipJson(volumeInfo(volumes))],
  ];
  // Velero does without these where they would be empty, and each key makes every list of the store longer.
  const lists = new Map([
    [keys.volumeSnapshots, nativeSnapshots(volumes, owner)],
    [keys.podVolumeBackups, podVolumeBackups(volumes, owner)],
  ]);
  for (const [key, list] of lists) if (list.length > 0) files.push([key, gzipJson(list)]);
  await forEachConcurrently(files, 4, async ([key, content]) => writer.writeFile(key, await content));
}

/** The numbers in Velero's BackupStatus. */
function counters({ errors, warnings }: Journal, { volumes, hooks }: Findings, itemCount: number): Fields {
  const count = (method: "csi" | "ebs"): number => volumes.filter((volume) => volume[method]).length;
  return {
    errors: errors.length,
    warnings: warnings.length,
    progress: { totalItems: itemCount, itemsBackedUp: itemCount },
    hookStatus: { hooksAttempted: hooks.attempted, hooksFailed: hooks.failed },
    volumeSnapshotsAttempted: count("ebs"),
    volumeSnapshotsCompleted: count("ebs"),
    csiVolumeSnapshotsAttempted: count("csi"),
    csiVolumeSnapshotsCompleted: count("csi"),
  };
}
