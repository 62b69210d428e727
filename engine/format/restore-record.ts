import { stringifyJson } from "../base/json.js";
import { kubeTime } from "../base/kube-time.js";
import { hasCode } from "../base/problem.js";
import type { RestoreSpec } from "../spec/restore.js";
import type { RestoreResult } from "../spec/result.js";
import { readWhole, type Store } from "../store/store.js";
import { damaged, gzipJson, parseStoredJson } from "./gzip-json.js";
import { restoreKeys } from "./layout.js";
import { formatVersion } from "./manifest.js";
import { marks } from "./marks.js";
import { asVeleroSpec, recordSchema, type StoredRecord } from "./record.js";
import { type ResourceList, toVeleroResults } from "./side-files.js";

/** The options that Velero's RestoreSpec has under the same name and shape. */
export const veleroRestoreOptions = [
  "backupName",
  "scheduleName",
  "includedNamespaces",
  "excludedNamespaces",
  "includedResources",
  "excludedResources",
  "includeClusterResources",
  "labelSelector",
  "orLabelSelectors",
  "namespaceMapping",
  "restorePVs",
  "restoreStatus",
  "preserveNodePorts",
  "existingResourcePolicy",
  "existingVolumeDataPolicy",
  "allowExistingVolumeMismatch",
  "itemOperationTimeout",
  "uploaderConfig",
  "hooks",
] as const;

/** The options that Velero has no field for, and that an annotation of a custom resource may set. */
export const extraRestoreOptions = [
  "includedObjects",
  "rollback",
  "undo",
  "allowOtherCluster",
  "movers",
  "timeout",
  "concurrency",
  "allowPartiallyFailed",
  "resourceModifier",
  "resourcePolicy",
  "storageClassMapping",
  "imageMapping",
  "apiVersionPriority",
  "resourcePriorities",
  "namespacePriorities",
  "waitForReady",
  "allowExternal",
  "resourceTimeout",
  "terminatingResourceTimeout",
  "csiSnapshotTimeout",
] as const;

export interface FinishedRestore {
  spec: RestoreSpec;
  result: RestoreResult;
  startedAt: Date;
  hooks: { attempted: number; failed: number };
  resources: ResourceList;
  /** Gzipped. */
  log: Buffer;
  /** The backup is encrypted and these files are not. */
  confidential: boolean;
  /** Why it ended before its plan did, if so. */
  failureReason?: string;
}

export function parseRestoreRecord(name: string, content: Buffer): StoredRecord {
  const key = restoreKeys(name).record;
  const record = recordSchema.safeParse(parseStoredJson(key, content)).data;
  if (!record) throw damaged(`${key} is not a restore's record`);
  return record;
}

/** Undefined if there is none that can be read. */
export async function findRestoreRecord(store: Store, name: string): Promise<StoredRecord | undefined> {
  try {
    const content = await readWhole(store, restoreKeys(name).record);
    return content && parseRestoreRecord(name, content);
  } catch (error) {
    if (hasCode(error, "backup-damaged")) return undefined;
    throw error;
  }
}

/** Stores Velero's files for a restore, then our record, which Velero keeps in its cluster instead. */
export async function writeRestoreRecord(store: Store, finished: FinishedRestore): Promise<void> {
  const { spec, result, startedAt, hooks, confidential, failureReason } = finished;
  const keys = restoreKeys(result.name);
  const { warnings, errors, counts } = result;
  const files: [string, Promise<Buffer>][] = [
    [keys.logs, Promise.resolve(finished.log)],
    [keys.results, gzipJson(toVeleroResults(result))],
    [keys.resourceList, gzipJson(finished.resources)],
    [keys.volumeInfo, gzipJson([])],
    [keys.result, gzipJson(result)],
  ];
  // A killed run of the same name may have left some.
  await Promise.all(files.map(async ([key, content]) => store.overwrite(key, await content)));
  const annotations = {
    ...spec.annotations,
    [marks.format]: String(formatVersion),
    [marks.cluster]: result.clusterId,
    ...(result.undoBackup && { [marks.undoBackup]: result.undoBackup }),
    ...(spec.resourcePolicy && { [marks.options]: stringifyJson({ resourcePolicy: spec.resourcePolicy }) }),
  };
  const record = {
    apiVersion: "velero.io/v1",
    kind: "Restore",
    metadata: { name: result.name, creationTimestamp: kubeTime(startedAt), labels: spec.labels, annotations },
    spec: asVeleroSpec({ ...spec, backupName: result.backupName }, veleroRestoreOptions, confidential),
    status: {
      phase: failureReason ? "Failed" : result.phase,
      failureReason,
      warnings: warnings.length,
      errors: errors.length,
      startTimestamp: kubeTime(startedAt),
      completionTimestamp: kubeTime(new Date()),
      progress: { totalItems: result.items.length, itemsRestored: result.items.length - counts.failed },
      hookStatus: { hooksAttempted: hooks.attempted, hooksFailed: hooks.failed },
    },
  };
  // The run holds the name, which one that failed may have had before.
  await store.overwrite(keys.record, Buffer.from(stringifyJson(record)));
}
