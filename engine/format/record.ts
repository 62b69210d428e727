import * as z from "zod";
import { formatDuration, milliseconds } from "../base/duration.js";
import { stringifyJson } from "../base/json.js";
import { kubeTime } from "../base/kube-time.js";
import type { Fields } from "../base/object.js";
import { orText } from "../base/validation.js";
import { pluginName } from "../plugins/load.js";
import type { BackupSpec } from "../spec/backup.js";
import type { NamespaceLists } from "../spec/filters.js";
import { labelValue } from "../spec/names.js";
import { retentionMark } from "../spec/retention.js";
import { veleroFormatVersion } from "./archive-writer.js";
import { formatVersion, type SavedVolume } from "./manifest.js";
import { marks } from "./marks.js";

const strings = z.record(z.string(), z.string()).nullish();
const time = z.string().nullish();

/** What we read of a stored Backup, whether Velero, Ark or we wrote it, or of a stored Restore. */
export const recordSchema = z.looseObject({
  metadata: z
    .looseObject({
      name: z.string().optional(),
      uid: z.string().optional(),
      creationTimestamp: time,
      labels: strings,
      annotations: strings,
    })
    .default({}),
  spec: z.looseObject({}).default({}),
  status: z
    .looseObject({
      phase: z.string().optional(),
      formatVersion: z.string().optional(),
      startTimestamp: time,
      completionTimestamp: time,
      expiration: time,
      errors: z.number().optional(),
      warnings: z.number().optional(),
      progress: z.looseObject({ itemsBackedUp: z.number().optional(), itemsRestored: z.number().optional() }).nullish(),
    })
    .default({}),
});

export type StoredRecord = z.output<typeof recordSchema>;

/** The options that Velero's BackupSpec has under the same name and shape. */
export const veleroBackupOptions = [
  "includedNamespaces",
  "excludedNamespaces",
  "includedResources",
  "excludedResources",
  "includedClusterScopedResources",
  "excludedClusterScopedResources",
  "includedNamespaceScopedResources",
  "excludedNamespaceScopedResources",
  "includeClusterResources",
  "labelSelector",
  "orLabelSelectors",
  "orderedResources",
  "snapshotVolumes",
  "snapshotMoveData",
  "defaultVolumesToFsBackup",
  "volumeGroupSnapshotLabelKey",
  "volumeSnapshotLocations",
  "storageLocation",
  "datamover",
  "backupType",
  "uploaderConfig",
  "metadata",
  "hooks",
  "ttl",
  "csiSnapshotTimeout",
  "itemOperationTimeout",
] as const;

/** The options that Velero has no field for. Annotations carry them, in the clear, in records and custom resources. */
export const extraBackupOptions = [
  "includedObjects",
  "allApiVersions",
  "readAllFiles",
  "resourcePolicy",
  "movers",
  "timeout",
  "concurrency",
] as const;

export function extraOptionsOf(options: Partial<BackupSpec>): Fields {
  return Object.fromEntries(extraBackupOptions.map((name) => [name, options[name]]));
}

/** Stands for the TTL of a backup that only counts keep. It is no promise, so a record no longer shows it. */
export const countedTtl = "87600h";

export function isKeptByCount(annotations: Record<string, string> | null | undefined, ttl: unknown): boolean {
  return annotations?.[retentionMark] !== undefined && milliseconds(String(ttl)) === milliseconds(countedTtl);
}

export interface BackupFacts {
  uid: string;
  clusterId: string;
  clusterAuthority?: string;
  clusterName?: string;
  volumes?: SavedVolume[];
  startedAt: Date;
  /** With the names of the namespaces that labels added or took away. */
  namespaces?: NamespaceLists;
  /** Fields of Velero's BackupStatus. */
  status: Fields & { phase: string };
}

export function backupRecord(spec: BackupSpec, facts: BackupFacts): StoredRecord {
  const { uid, clusterId, clusterAuthority, startedAt, status } = facts;
  const { engineNamespace, includedNamespaces = [], excludedNamespaces = [] } = spec;
  const resolved = { ...spec, ...facts.namespaces };
  const encryption = spec.encryption && {
    recipients: spec.encryption.recipients,
    passphrase: spec.encryption.passphrase !== undefined,
  };
  const ownOptions = {
    ...extraOptionsOf(spec),
    engineNamespace,
    encryption,
    plugins: spec.plugins?.map(pluginName),
    // Retention compares what was asked for, which stays the same while labels come and go.
    stated: { includedNamespaces, excludedNamespaces },
  };
  // As in Velero, a TTL of zero asks for the default.
  const ttlMs = milliseconds(spec.ttl) || milliseconds("720h");
  const expires = !isKeptByCount(spec.annotations, spec.ttl);
  const options = {
    ...resolved,
    ttl: expires ? `${ttlMs}ms` : undefined,
    includedNamespaces: resolved.includedNamespaces?.length ? resolved.includedNamespaces : ["*"],
  };
  return {
    apiVersion: "velero.io/v1",
    kind: "Backup",
    metadata: {
      name: spec.name,
      namespace: engineNamespace,
      uid,
      creationTimestamp: kubeTime(startedAt),
      labels: {
        ...spec.metadata?.labels,
        ...spec.labels,
        "velero.io/storage-location": labelValue(spec.storageLocation),
      },
      annotations: {
        ...spec.metadata?.annotations,
        ...spec.annotations,
        [marks.format]: String(formatVersion),
        [marks.cluster]: clusterId,
        ...(clusterAuthority && { [marks.authority]: clusterAuthority }),
        ...(facts.clusterName && { [marks.clusterName]: facts.clusterName }),
        ...(facts.volumes && { [marks.volumeTotals]: stringifyJson(totalsOf(facts.volumes)) }),
        [marks.options]: stringifyJson(ownOptions),
        [marks.startedAt]: startedAt.toISOString(),
      },
    },
    spec: asVeleroSpec(options, veleroBackupOptions, spec.encryption !== undefined),
    status: {
      version: 1,
      formatVersion: veleroFormatVersion,
      startTimestamp: kubeTime(startedAt),
      completionTimestamp: kubeTime(new Date()),
      expiration: expires ? kubeTime(new Date(startedAt.getTime() + ttlMs)) : undefined,
      ...status,
    },
  };
}

const volumeTotalsSchema = orText(z.object({ count: z.number(), saved: z.number(), bytes: z.number() }), JSON.parse);

/** A backup's volumes in figures. */
export interface VolumeTotals {
  count: number;
  /** Those of which it holds data. */
  saved: number;
  /** Of the files in the store, before kopia finds that it has them already. */
  bytes: number;
}

function totalsOf(volumes: SavedVolume[]): VolumeTotals {
  return {
    count: volumes.length,
    saved: volumes.filter(({ verdict }) => verdict !== "skipped" && verdict !== "unprotected").length,
    bytes: volumes.reduce((sum, { files }) => sum + (files?.bytes ?? 0), 0),
  };
}

/** Undefined for the records of Velero and of the first release. */
export function recordedVolumeTotals({ metadata }: StoredRecord): VolumeTotals | undefined {
  return volumeTotalsSchema.safeParse(metadata.annotations?.[marks.volumeTotals]).data;
}

/** Picks `fields`, with durations as Go reads them. A record is never encrypted, so it may have to hide commands. */
export function asVeleroSpec(options: Fields, fields: readonly string[], hideCommands: boolean): Fields {
  const picked = Object.fromEntries(fields.map((field) => [field, options[field]]));
  return JSON.parse(stringifyJson(picked), (key, value: unknown) => {
    if (typeof value === "string" && durationFields.has(key) && milliseconds(value))
      return formatDuration(milliseconds(value));
    return hideCommands && Array.isArray(value) && ["command", "args", "env"].includes(key) ? [] : value;
  }) as Fields;
}

const durationFields = new Set([
  "ttl",
  "timeout",
  "execTimeout",
  "waitTimeout",
  "csiSnapshotTimeout",
  "itemOperationTimeout",
]);
