import type { Item } from "../item.js";
import type { BackupRun, Block, ItemStep } from "../run.js";
import {
  alreadySaved,
  deletedNamespace,
  excludedNamespace,
  excludedResource,
  excludedScope,
  excludeLabel,
  repositoryPassword,
  terminating,
} from "./exclusions.js";
import { postHooks, preHooks, thaw } from "./hooks.js";
import { itemActions } from "./item-actions.js";
import { volume } from "./volume.js";
import { write } from "./write.js";

/** What backing up an item is. */
export const itemSteps: readonly ItemStep[] = [
  excludedNamespace,
  deletedNamespace,
  excludedScope,
  excludedResource,
  repositoryPassword,
  excludeLabel,
  terminating,
  alreadySaved,
  preHooks,
  itemActions,
  volume,
  postHooks,
  write,
];

/**
 * Takes a block through the steps, each step for all of its items before the next. That is what puts every pre hook
 * before the first snapshot, and every post hook after the last. Returns the items that were saved.
 */
export async function saveBlock(
  items: Item[],
  run: BackupRun,
  steps: readonly ItemStep[] = itemSteps,
): Promise<Item[]> {
  const block: Block = { added: [], thaws: [], freezes: [], gone: new Set() };
  try {
    return await advance(items, steps, block, run);
  } finally {
    await thaw(block);
  }
}

async function advance(start: Item[], steps: readonly ItemStep[], block: Block, run: BackupRun): Promise<Item[]> {
  let items = start;
  for (const step of steps) {
    run.signal.throwIfAborted();
    // Most steps have nothing to wait for, and an `await` would cost more than they do.
    const working = step.run(items, block, run);
    if (working) await working;
    if (items.some(({ dropped }) => dropped)) items = items.filter(({ dropped }) => !dropped);
    if (block.added.length > 0)
      items = items.concat(await advance(block.added.splice(0), steps.slice(0, steps.indexOf(step) + 1), block, run));
  }
  return items;
}
