import type { Journal } from "../base/journal.js";
import { type ItemRef, type ObjectMeta, own } from "../base/object.js";
import type { ItemSet } from "../format/item-set.js";
import type { Manifest, SavedVolume } from "../format/manifest.js";
import type { Cluster } from "../kube/cluster.js";
import type { BackupContent } from "../spec/backup.js";
import type { Plugin, RestoreItemAction } from "../spec/plugin.js";
import type { RestoreFilters, RestoreRules } from "../spec/restore.js";
import type { Need } from "../spec/result.js";
import type { Repositories } from "../volumes/kopia/repositories.js";
import type { Comparison, Decision } from "./plan/decide.js";
import type { Plan } from "./plan/plan.js";

/** The objects and data to bring back: a stored backup's, or those just read from a live cluster. */
export interface RestoreSource {
  /** Absent for a live cluster. */
  backupName?: string;
  clusterId?: string;
  encrypted?: boolean;
  items: ItemSet;
  volumes: SavedVolume[];
  blocks: ItemRef[][];
  /** Absent if the backup does not record them. */
  needs?: Need[];
  repositories?: Repositories;
  /** A preview of a live clone: the claims' data would be copied, but no snapshot was taken to say how. */
  previewsData?: boolean;
}

/** Whether `allowExternal` names an object. */
export type MayPass = (ref: ItemRef) => boolean;

/** What a rollback knows of its backup. */
export interface RollbackBasis {
  /** The backup's. */
  filters: BackupContent;
  /** For an undo backup: the filters of the rollbacks that led to it. */
  inherited: RestoreFilters[];
  /** Those and the run's own. The scope is what all of them select, of what `filters` do. */
  within: RestoreFilters[];
  listed?: Manifest["listed"];
  startedAt: Date;
}

export interface RestoreRun {
  rules: RestoreRules;
  source: RestoreSource;
  cluster: Cluster;
  plugins: Plugin[];
  journal: Journal;
  signal: AbortSignal;
  /** Put on what is written. They also tell our own object from another's when an answer was lost. */
  labels: Record<string, string>;
  /** For a preview: objects that will be gone by the time the plan runs. */
  isReplaced?(live: ObjectMeta): boolean;
  rollback?: RollbackBasis;
  /** Set for a clone, which changes no object that is not its own and takes nothing that is the source's. */
  copy?: {
    actions: (mayPass: MayPass) => RestoreItemAction[];
    /** The source's. */
    hostNames: string[];
    /** Those whose hosts the actions know how to replace. */
    knownResources: string[];
    /** Has the last word on what is to be written, after the modifiers, before the plan meets the target. */
    review?: (plan: Plan) => Promise<void>;
    /** Stands in for the rules about objects that exist. */
    decide?: (comparison: Comparison) => Decision;
  };
}

export function targetNamespace(
  { namespaceMapping }: Pick<RestoreRules, "namespaceMapping">,
  namespace: string,
): string {
  return own(namespaceMapping, namespace) ?? namespace;
}

export function isMapped(rules: Pick<RestoreRules, "namespaceMapping">, namespace: string): boolean {
  return targetNamespace(rules, namespace) !== namespace;
}

/** Whether objects of this namespace come back as copies, beside an original that may still exist. */
export function isCopied(run: Pick<RestoreRun, "rules" | "copy">, namespace: string | undefined): boolean {
  return run.copy !== undefined || (namespace !== undefined && isMapped(run.rules, namespace));
}

export function mappedRef({ rules }: Pick<RestoreRun, "rules">, ref: ItemRef): ItemRef {
  if (ref.resource === "namespaces") return { ...ref, name: targetNamespace(rules, ref.name) };
  return ref.namespace ? { ...ref, namespace: targetNamespace(rules, ref.namespace) } : ref;
}
