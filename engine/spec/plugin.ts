import * as z from "zod";
import { type Fields, isFields, type ItemRef, type KubeObject } from "../base/object.js";
import type { Problem } from "../base/problem.js";
import { namespaceListSchema, resourceListSchema } from "./filters.js";
import { selectorSchema } from "./selector.js";

export const appliesToSchema = z.strictObject({
  /**
   * Only items of these resources.
   * @default all
   */
  includedResources: resourceListSchema.optional(),
  /** Resources to leave alone. */
  excludedResources: resourceListSchema.optional(),
  /** Namespaces as they are in the backup. Naming any leaves out cluster-scoped items. */
  includedNamespaces: namespaceListSchema.optional(),
  /** Namespaces to leave alone. */
  excludedNamespaces: namespaceListSchema.optional(),
  /** Only items with these labels. */
  labelSelector: selectorSchema.optional(),
});

/** The items that an action sees. Empty means all. */
export type AppliesTo = z.input<typeof appliesToSchema>;

export interface ItemAction {
  /** Shown in logs and errors. */
  name: string;
  /**
   * The items that it sees.
   * @default all
   */
  appliesTo?: AppliesTo;
}

/** Reads objects. Results are shared between actions: do not change them. */
export interface ObjectReader {
  get(ref: ItemRef): Promise<KubeObject | undefined>;
  /** Every object of a resource, in all namespaces unless one is given. */
  list(resource: string, namespace?: string): Promise<KubeObject[]>;
}

export interface ActionContext {
  /** The item as the backup names it. */
  ref: ItemRef;
  /** The cluster being backed up, or restored into. */
  cluster: ObjectReader;
  signal: AbortSignal;
  /** Adds a warning about the item to the result. */
  warn: (problem: Problem) => void;
  /** Adds an error about the item to the result, which makes the run `PartiallyFailed`. The item goes on. */
  error: (problem: Problem) => void;
}

export interface ActionResult {
  /** Takes the item's place. Changing the item that was passed in works too. */
  item?: KubeObject;
  /** More items to include. Label selectors do not apply to them. */
  additionalItems?: ItemRef[];
}

type Answer<T> = T | undefined | void | Promise<T | undefined | void>;

/** Runs on an item before it is saved. If it throws, the item is not saved and the backup is `PartiallyFailed`. */
export interface BackupItemAction extends ItemAction {
  execute(item: KubeObject, context: ActionContext): Answer<ActionResult>;
}

export interface RestoreActionContext extends ActionContext {
  /** The item as it was saved, with its status, owners and field managers. */
  saved: KubeObject;
  /** The other objects of the backup. */
  backup: ObjectReader;
  /** The namespace that objects from this one go to. */
  mapNamespace: (namespace: string) => string;
}

export interface RestoreActionResult extends ActionResult {
  /** Leaves the item out, for this reason. */
  skip?: string;
  /** Tells the user something about how the item comes back. */
  note?: string;
}

/** Shapes an item while a restore is planned. Previews plan too, so it must not write anywhere. */
export interface RestoreItemAction extends ItemAction {
  /** Sees the item without its status and server-set metadata, before modifiers and namespace mapping. */
  execute?: (item: KubeObject, context: RestoreActionContext) => Answer<RestoreActionResult>;
  /** Removes what clusters assign by themselves. Called on copies of the live and the wanted item, to compare them. */
  ignoreAssigned?(item: KubeObject, wanted: KubeObject): void;
  /** Returns what an existing object should become whatever the policy, or nothing to leave it to the policy. */
  merge?(live: KubeObject, wanted: KubeObject): KubeObject | undefined;
}

/** Names items that must be saved in one block with this one, between the same hooks. */
export interface ItemBlockAction extends ItemAction {
  related(item: KubeObject, context: ActionContext): ItemRef[] | Promise<ItemRef[]>;
}

/** Saves the data of claims for which a volume policy says `custom`, with the block's pre hooks in force. */
export interface VolumeAction extends ItemAction {
  /** Returns `true` only once the data is safe. It may annotate the claim, for a restore action to read. */
  save(claim: KubeObject, context: ActionContext & { parameters: Fields }): boolean | Promise<boolean>;
}

/** What a plugin module exports, as its default export or by these names. */
export interface Plugin {
  /** Put items into one block. */
  blockActions?: ItemBlockAction[];
  /** Save claims for which a policy says `custom`. */
  volumeActions?: VolumeAction[];
  /** Change items before they are saved. */
  backupActions?: BackupItemAction[];
  /** Change or skip items before they are restored. */
  restoreActions?: RestoreItemAction[];
}

export const pluginsSchema = z.array(
  z.custom<string | Plugin>((value) => typeof value === "string" || isFields(value), {
    error: "must be the path or package name of a module",
  }),
);
