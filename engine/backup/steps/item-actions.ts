import { type ItemRef } from "../../base/object.js";
import { hasCode, messageOf } from "../../base/problem.js";
import type { ActionContext, BackupItemAction } from "../../spec/plugin.js";
import type { Item } from "../item.js";
import { canonicalRef, loadItems } from "../load.js";
import { actionContext, type BackupAction, type BackupRun, type ItemStep } from "../run.js";
import { mayComeAlong } from "../survey.js";

export const itemActions: ItemStep = {
  name: "item actions",
  async run(items, block, run) {
    for (const item of items) {
      const actions = run.matchers.actions(item.ref, item);
      const wanted = actions.length > 0 ? (await execute(actions, item, run)).map((ref) => canonicalRef(run, ref)) : [];
      if (item.ref.namespace && !item.dropped) wanted.push({ resource: "namespaces", name: item.ref.namespace });
      for (const ref of wanted) {
        if (run.reserved.has(ref) || !mayComeAlong(run.survey, ref)) continue;
        run.reserved.add(ref);
        const items = await loadItems(run, ref, item.ref);
        block.added.push(...items);
        wanted.push(...(await run.graph.follow([ref], items[0]?.content())));
      }
    }
  },
};

async function execute(actions: BackupAction[], item: Item, run: BackupRun): Promise<ItemRef[]> {
  const wanted: ItemRef[] = [];
  for (const action of actions) {
    const context = actionContext(run, item.ref);
    try {
      wanted.push(...(await ("execute" in action ? change(action, item, context) : action.needs(item, context))));
    } catch (error) {
      run.signal.throwIfAborted();
      if (hasCode(error, "cluster-unreachable")) throw error;
      // The action may have been there to remove something that must not be stored.
      item.dropped = true;
      run.journal.error({
        code: "action-failed",
        object: item.ref,
        message: `it is not saved, because the action ${action.name} failed: ${messageOf(error)}`,
      });
      run.findings.leftOut.push({ object: item.ref, reason: `the action ${action.name} failed` });
      return [];
    }
  }
  return wanted;
}

async function change(action: BackupItemAction, item: Item, context: ActionContext): Promise<ItemRef[]> {
  const result = await action.execute(item.edit(), context);
  const { name, namespace } = item.edit(result?.item ?? item.object).metadata;
  if (name !== item.ref.name || (namespace || undefined) !== item.ref.namespace)
    throw new Error("it changed the item's name or namespace");
  return result?.additionalItems ?? [];
}
