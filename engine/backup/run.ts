import type { Journal } from "../base/journal.js";
import type { ItemRef } from "../base/object.js";
import type { RefSet } from "../base/ref-set.js";
import type { ItemFile } from "../format/archive-writer.js";
import type { ItemSet } from "../format/item-set.js";
import type { Manifest, SavedVolume } from "../format/manifest.js";
import type { VolumeOwner } from "../format/velero-volumes-writer.js";
import type { ApiKind } from "../kube/api-kind.js";
import type { Cluster } from "../kube/cluster.js";
import type { ActionMatcher } from "../plugins/action-match.js";
import type { BackupContent } from "../spec/backup.js";
import type { NamespaceLists } from "../spec/filters.js";
import type { BackupHooks } from "../spec/hooks.js";
import type {
  ActionContext,
  BackupItemAction,
  ItemAction,
  ItemBlockAction,
  ObjectReader,
  VolumeAction,
} from "../spec/plugin.js";
import type { Need } from "../spec/result.js";
import type { UndoLog } from "../volumes/cleanup/undo.js";
import type { VolumeProtector } from "../volumes/protector.js";
import type { Freeze } from "./freeze.js";
import type { Item } from "./item.js";
import type { AsItIs } from "./narrow.js";
import type { ReferenceGraph } from "./needs/graph.js";
import type { Survey } from "./survey.js";

/** Items that are saved between one set of hooks. */
export interface Block {
  /** Items that a step asked for. They catch up with the others before the next step. */
  added: Item[];
  /** Run after the block's volumes, or after whatever went wrong. */
  thaws: (() => Promise<void>)[];
  /** Why the block's volumes cannot be trusted, if so. */
  spoiled?: string;
  /** The pods whose hooks have run. */
  freezes: Freeze[];
  /** The UIDs of listed pods that had gone by their turn. */
  gone: Set<string | undefined>;
  /** Why a freeze is known to have ended before its post hooks, if so. */
  thawedEarly?: string;
  /** A pre hook failed but asked to go on. */
  unquiesced?: boolean;
}

export interface ItemStep {
  name: string;
  run(items: Item[], block: Block, run: BackupRun): void | Promise<void>;
}

/** Only for runs that save volume data; the others run no hooks either. */
export interface VolumeWork {
  protector: VolumeProtector;
  ledger: UndoLog;
  owner: VolumeOwner;
}

export interface LeftOut {
  object: ItemRef;
  reason: string;
  /** A filter or label of the user's left it out, and not a rule of ours. */
  byUser?: boolean;
}

/** What a run has found out by its end. */
export interface Findings extends Pick<Manifest, "blocks" | "listed"> {
  namespaces: NamespaceLists;
  itemCount: number;
  leftOut: LeftOut[];
  needs: Need[];
  volumes: SavedVolume[];
  hooks: { attempted: number; failed: number };
}

/** Names what must come along with an item. It changes nothing, so the item keeps the server's bytes. */
export interface Dependency extends ItemAction {
  needs(item: Item, context: ActionContext): ItemRef[] | Promise<ItemRef[]>;
}

export type BackupAction = BackupItemAction | Dependency;

export type HookSpec = NonNullable<BackupHooks["resources"]>[number];

/** What the steps share. */
export interface BackupRun {
  spec: BackupContent;
  cluster: Cluster;
  survey: Survey;
  listed: ItemSet;
  /** By resource, its kind in the version that `listed` holds as the preferred one. */
  listedAs: Map<string, ApiKind>;
  reader: ObjectReader;
  graph: ReferenceGraph;
  journal: Journal;
  signal: AbortSignal;
  matchers: {
    actions: ActionMatcher<BackupAction>;
    relations: ActionMatcher<ItemBlockAction>;
    volumes: ActionMatcher<VolumeAction>;
    hooks: ActionMatcher<{ appliesTo: Omit<HookSpec, "name" | "pre" | "post" | "allowsWrites">; spec: HookSpec }>;
  };
  volumeWork?: VolumeWork;
  showsHookOutput?: boolean;
  asItIs?: AsItIs;
  /** The items that some block has taken. A further version has that after its resource. */
  taken: RefSet;
  /** The items that a planned block will take. Others must leave them to it, and to its hooks. */
  reserved: RefSet;
  findings: Findings;
  write(file: ItemFile, type: Item["type"]): Promise<void>;
}

export function actionContext({ reader, signal, journal }: BackupRun, ref: ItemRef): ActionContext {
  return {
    ref,
    signal,
    cluster: reader,
    warn: (problem) => journal.warn({ object: ref, ...problem }),
    error: (problem) => journal.error({ object: ref, ...problem }),
  };
}
