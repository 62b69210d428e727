import { Journal, type RunControl } from "../base/journal.js";
import type { Fields, ItemRef } from "../base/object.js";
import { LifeboatError, type Problem } from "../base/problem.js";
import { parseOptions } from "../base/validation.js";
import { allBackups, requireBackup } from "../format/backup-finder.js";
import { withItemSet } from "../format/item-set.js";
import { publicVolume } from "../format/manifest.js";
import { savedVolumes } from "../format/saved-volumes.js";
import { fromVeleroResults, type VeleroResults } from "../format/side-files.js";
import type { StoredBackup } from "../format/stored-backup.js";
import {
  type DownloadOptions,
  downloadSchema,
  type NamedQuery,
  namedQuerySchema,
  type StoreQuery,
  storeQuerySchema,
} from "../spec/catalog.js";
import type { Need, VolumeResult } from "../spec/result.js";
import { useStore } from "../store/open.js";
import { type DrillRecord, lastDrill } from "./drill-record.js";

export interface BackupSummary {
  name: string;
  /** Velero's phase; or `Damaged`, if the record cannot be read. */
  phase: string;
  writer?: "lifeboat" | "velero" | "ark";
  uid?: string;
  clusterId?: string;
  scheduleName?: string;
  labels: Record<string, string>;
  startedAt?: string;
  completedAt?: string;
  expiresAt?: string;
  itemCount?: number;
  errorCount: number;
  warningCount: number;
}

export interface BackupDescription extends BackupSummary {
  /** The item blocks that have more than one item. */
  blocks: ItemRef[][];
  /** Objects in scope that were not saved, and why. */
  leftOut: { object: ItemRef; reason: string }[];
  /** What the saved objects use, and the target of a restore must have. Empty if the backup does not record that. */
  needs: Need[];
  encrypted: boolean;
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
    scheduleName: backup.scheduleLabel,
    labels: metadata.labels ?? {},
    startedAt: backup.startedAt.getTime() > 0 ? backup.startedAt.toISOString() : undefined,
    completedAt: status.completionTimestamp ?? undefined,
    expiresAt: backup.expiresAt?.toISOString(),
    itemCount: status.progress?.itemsBackedUp,
    errorCount: status.errors ?? 0,
    warningCount: status.warnings ?? 0,
  };
}

/** Every backup in a store, the newest first. */
export function listBackups(query: StoreQuery, { signal }: RunControl = {}): Promise<BackupSummary[]> {
  return useStore(parseOptions(storeQuerySchema, query).store, { signal }, async (store) => {
    const { backups, unreadable } = await allBackups(store);
    return [
      ...backups.map(summaryOf),
      ...unreadable.map(({ name }) => ({ name, phase: "Damaged", labels: {}, errorCount: 1, warningCount: 0 })),
    ];
  });
}

function withBackup<T>(
  query: NamedQuery,
  { signal }: RunControl,
  work: (backup: StoredBackup) => T | Promise<T>,
): Promise<T> {
  const { store, name } = parseOptions(namedQuerySchema, query);
  return useStore(store, { signal }, async (opened) => work(await requireBackup(opened, name)));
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
    const volumes = await withItemSet(async (items) => {
      // Only the tarball of Velero's and Ark's backups says what became of each claim.
      const mayHaveClaims = backup.writer === "ark" || "v1/PersistentVolumeClaim" in resources;
      if (!manifest && mayHaveClaims) await backup.readItems(items, new Journal());
      return savedVolumes(backup, items);
    });
    return {
      ...summaryOf(backup),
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
  const { encryption, ...query } = parseOptions(downloadSchema, options);
  return withBackup(query, control, async (backup) => consume(await backup.archive(encryption)));
}
