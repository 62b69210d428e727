import { forEachConcurrently } from "../base/concurrency.js";
import type { RunControl } from "../base/journal.js";
import type { Fields, ItemRef } from "../base/object.js";
import { LifeboatError, OptionsError, type Problem } from "../base/problem.js";
import { fingerprintOf } from "../base/ssh-signature.js";
import { parseOptions } from "../base/validation.js";
import { allBackups, lostFileOf, requireBackup, type StoreContents } from "../format/backup-finder.js";
import { hiddenBackups, leadingToEarlier } from "../format/hidden-backups.js";
import { publicVolume } from "../format/manifest.js";
import { marks } from "../format/marks.js";
import { recordedVolumeTotals, type VolumeTotals } from "../format/record.js";
import { fromVeleroResults, type VeleroResults } from "../format/side-files.js";
import { distrustOf, signatureOf, trustInListing } from "../format/signature.js";
import type { StoredBackup } from "../format/stored-backup.js";
import { savedVolumesOf } from "../format/volumes-of-backup.js";
import {
  type BackupQuery,
  backupQuerySchema,
  type DownloadOptions,
  downloadSchema,
  type NamedQuery,
  namedQuerySchema,
} from "../spec/catalog.js";
import type { Need, VolumeResult } from "../spec/result.js";
import { retentionMark } from "../spec/retention.js";
import { useStore } from "../store/open.js";
import { withoutVersions } from "../store/past.js";
import type { Store } from "../store/store.js";
import { type DrillRecord, lastDrill } from "./drill-record.js";
import { scopeInWords } from "./status/coverage.js";

export interface BackupSummary {
  name: string;
  /** Velero's phase; `Damaged`, if the record cannot be read or the archive is gone; or `Untrusted`. */
  phase: string;
  writer?: "lifeboat" | "velero" | "ark";
  uid?: string;
  clusterId?: string;
  /** What the kubeconfig called the cluster. */
  clusterName?: string;
  /** Its filters in a few words: `shop, web`, `all`, `shop (part)`. */
  scope?: string;
  scheduleName?: string;
  labels: Record<string, string>;
  startedAt?: string;
  completedAt?: string;
  expiresAt?: string;
  /** The rules by which its schedule keeps it, as JSON. */
  retention?: string;
  /** The `asOf` with which to read it, if it is not the store's present one. */
  asOf?: string;
  itemCount?: number;
  /** The size of its objects in the store. Only a list of all backups gives it. */
  archiveBytes?: number;
  volumeTotals?: VolumeTotals;
  errorCount: number;
  warningCount: number;
}

export interface BackupDescription extends BackupSummary {
  /** The item blocks that have more than one item. */
  blocks: ItemRef[][];
  /** Objects in scope that were not saved, and why. */
  leftOut: { object: ItemRef; reason: string }[];
  /** What the saved objects use, and the target of a restore must have. Empty if the backup does not record that. */
  needs?: Need[];
  encrypted: boolean;
  /** The fingerprint of the key whose signature holds. Whether to trust that key is yours to say. */
  signedBy?: string;
  /** Velero's BackupSpec, as recorded. */
  spec: Fields;
  warnings: Problem[];
  errors: Problem[];
  volumes: VolumeResult[];
  /** Names by `apiVersion/Kind`. */
  resources: Record<string, string[]>;
  lastDrill?: DrillRecord;
}

export function summaryOf(backup: StoredBackup): BackupSummary {
  const { metadata, status } = backup.record;
  return {
    name: backup.name,
    phase: backup.phase,
    writer: backup.writer,
    uid: metadata.uid,
    clusterId: backup.clusterId,
    clusterName: metadata.annotations?.[marks.clusterName],
    scope: scopeInWords(backup.record),
    volumeTotals: recordedVolumeTotals(backup.record),
    scheduleName: backup.scheduleLabel,
    labels: metadata.labels ?? {},
    startedAt: backup.startedAt.getTime() > 0 ? backup.startedAt.toISOString() : undefined,
    completedAt: status.completionTimestamp ?? undefined,
    expiresAt: backup.expiresAt?.toISOString(),
    retention: metadata.annotations?.[retentionMark],
    asOf: backup.store.asOf?.toISOString(),
    itemCount: status.progress?.itemsBackedUp,
    errorCount: status.errors ?? 0,
    warningCount: status.warnings ?? 0,
  };
}

export function archiveBytesOf({ name, keys }: StoredBackup, { folders }: StoreContents): number | undefined {
  return folders.get(name)?.find(({ key }) => key === keys.archive || key === keys.encryptedArchive)?.size;
}

/** Every backup in a store, the newest first. */
export function listBackups(query: BackupQuery, { signal }: RunControl = {}): Promise<BackupSummary[]> {
  const { store: spec, deleted, trustedSigners } = parseOptions(backupQuerySchema, query);
  return useStore(spec, { signal }, async (store) => {
    if (deleted)
      return summariesOf(await deletedBackups(store), async (one) => !(await distrustOf(one, trustedSigners)));
    const contents = await allBackups(store, { updatesIndex: true });
    const isTrusted =
      trustedSigners && (await trustInListing(store, [...contents.folders.values()].flat(), trustedSigners));
    const isGutted = (backup: StoredBackup): boolean =>
      backup.writer === "lifeboat" && lostFileOf(backup, contents) !== undefined;
    const summaries = await summariesOf(contents.backups, isTrusted, isGutted);
    return [
      ...summaries.map((summary, index) => ({
        ...summary,
        archiveBytes: archiveBytesOf(contents.backups[index] as StoredBackup, contents),
      })),
      ...contents.unreadable.map(({ name }) => ({
        name,
        phase: "Damaged",
        labels: {},
        errorCount: 1,
        warningCount: 0,
      })),
    ];
  });
}

async function deletedBackups(store: Store): Promise<StoredBackup[]> {
  if (store.asOf) throw new OptionsError("deleted: cannot be combined with asOf; it says which time to give");
  if (!store.history) throw withoutVersions(store, "deleted");
  return hiddenBackups(store);
}

async function summariesOf(
  backups: StoredBackup[],
  isTrusted?: (backup: StoredBackup) => Promise<boolean>,
  isDamaged?: (backup: StoredBackup) => boolean,
): Promise<BackupSummary[]> {
  const summaries = new Map(backups.map((backup) => [backup, summaryOf(backup)]));
  await forEachConcurrently(summaries, 16, async ([backup, summary]) => {
    if (isDamaged?.(backup)) summary.phase = "Damaged";
    else if (isTrusted && !(await isTrusted(backup))) summary.phase = "Untrusted";
  });
  return [...summaries.values()];
}

function withBackup<T>(
  query: NamedQuery,
  { signal }: RunControl,
  work: (backup: StoredBackup) => T | Promise<T>,
  trustedSigners?: string[],
): Promise<T> {
  const { store, name } = parseOptions(namedQuerySchema, query);
  return useStore(store, { signal }, async (opened) => {
    const backup = await requireBackup(opened, name, trustedSigners);
    return leadingToEarlier(opened, name, Promise.resolve(backup).then(work));
  });
}

/** Rejects with `backup-not-found` if there is none of this name. */
export function getBackup(query: NamedQuery, control: RunControl = {}): Promise<BackupSummary> {
  return withBackup(query, control, summaryOf);
}

/** What a backup holds, its problems and its volumes' verdicts. */
export function describeBackup(query: NamedQuery, control: RunControl = {}): Promise<BackupDescription> {
  return withBackup(query, control, async (backup) => {
    const manifest = await backup.manifest();
    const { warnings, errors } =
      manifest ?? fromVeleroResults(await backup.readJson<VeleroResults>(backup.keys.results));
    const resources = (await backup.readJson<Record<string, string[]>>(backup.keys.resourceList)) ?? {};
    const volumes = await savedVolumesOf(backup);
    const signature = await signatureOf(backup);
    return {
      ...summaryOf(backup),
      signedBy: "signer" in signature ? fingerprintOf(signature.signer) : undefined,
      encrypted: manifest?.encrypted ?? false,
      spec: backup.record.spec,
      warnings,
      errors,
      volumes: volumes.map(publicVolume),
      resources,
      blocks: manifest?.blocks ?? [],
      leftOut: manifest?.leftOut ?? [],
      needs: manifest?.needs ?? [],
      lastDrill: await lastDrill(backup),
    };
  });
}

/** The log of the run that made a backup. */
export function backupLogs(query: NamedQuery, control: RunControl = {}): Promise<string> {
  return withBackup(query, control, async (backup) => {
    const log = await backup.readText(backup.keys.logs);
    if (log === undefined)
      throw new LifeboatError({ code: "log-not-found", message: `backup ${backup.name} has no log` });
    return log;
  });
}

/** Hands `consume` the gzipped tarball, decrypted. The stream fails at its end if the checksum is wrong. */
export function downloadBackup<T>(
  options: DownloadOptions,
  consume: (tarball: AsyncIterable<Buffer>) => Promise<T>,
  control: RunControl = {},
): Promise<T> {
  const { encryption, trustedSigners, ...query } = parseOptions(downloadSchema, options);
  return withBackup(query, control, async (backup) => consume(await backup.archive(encryption)), trustedSigners);
}
