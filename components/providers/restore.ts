import * as z from "zod";
import { checkFilters } from "../../engine/spec/filters.js";
import { checkBackupChoice, checkOverwriting, restoreFields, type RestoreOptions } from "../../engine/spec/restore.js";
import { restoreOutputs } from "../resources/outputs.js";
import { lifecycleFields } from "./arguments.js";
import { clusterIdIfReachable, isAnotherCluster } from "./cluster-identity.js";
import { planRestore, restore } from "./engine.js";
import * as lifecycle from "./lifecycle.js";
import type { Inputs, State } from "./lifecycle.js";
import { Preview } from "./preview.js";
import type { Provider } from "./provider.js";
import { reported } from "./reporting.js";

export interface RestoreState extends State {
  restoreName: string;
  backupName: string;
}

const schema = z
  .strictObject({ ...restoreFields, ...lifecycleFields })
  .superRefine(checkFilters)
  .superRefine(checkBackupChoice)
  .superRefine(checkOverwriting);

/** A restore only reads with its keys, so they are credentials. */
function decisive(news: Inputs): State["ranWith"] {
  return lifecycle.omit(lifecycle.decisiveInputs(news), ["encryption", "signingKey"]);
}

export function restoreIsDue(state: RestoreState, news: Inputs, clusterId: string | undefined): boolean {
  if (news.rollback && state.ranWith.rollback)
    return lifecycle.isUnfinished(state, news) || asksForAnotherRollback(state, news);
  return (
    !lifecycle.sameValue(state.ranWith, decisive(news)) ||
    lifecycle.isUnfinished(state, news) ||
    isAnotherCluster(state.clusterId, clusterId)
  );
}

/** A rollback destroys, so nothing but another backup or trigger repeats it. */
function asksForAnotherRollback({ ranWith, backupName }: RestoreState, news: Inputs): boolean {
  const isOtherBackup = news.backupName
    ? news.backupName !== backupName
    : !lifecycle.sameValue(ranWith.scheduleName, news.scheduleName);
  return isOtherBackup || !lifecycle.sameValue(ranWith.triggers, news.triggers);
}

/** "The newest" stays the backup that it was, until `triggers` change or the question does. */
export function restoreOptions(news: Inputs, state?: RestoreState): RestoreOptions {
  const now = lifecycle.decisiveInputs(news);
  const isSameQuestion =
    state &&
    ["triggers", "store", "scheduleName", "backupName"].every((name) =>
      lifecycle.sameValue(state.ranWith[name], now[name]),
    );
  return lifecycle.engineOptions(news, isSameQuestion ? { backupName: state.backupName, scheduleName: undefined } : {});
}

async function run(news: Inputs, state?: RestoreState): Promise<RestoreState> {
  const result = await reported(news, (control) => restore(restoreOptions(news, state), control));
  const { name: restoreName, backupName, clusterId, counts, timings, undoBackup } = result;
  return {
    ...news,
    ...lifecycle.outputsOf(result),
    restoreName,
    backupName,
    clusterId,
    counts,
    timings,
    undoBackup,
    ranWith: decisive(news),
    given: { backupName: news.backupName },
  };
}

const preview = new Preview<RestoreState>(schema, (news, state) => planRestore(restoreOptions(news, state)));

export const restoreProvider: Provider<RestoreState> = {
  check: (olds, news) => preview.check(olds, news),

  async diff(_id, state, news) {
    const isDue = restoreIsDue(state, news, await clusterIdIfReachable(news));
    if (isDue) await preview.show(news, state);
    return { changes: isDue || lifecycle.inputsChanged(state, restoreOutputs, news) };
  },

  async create(news) {
    const state = await run(news);
    return { id: state.restoreName, outs: lifecycle.finish(state.restoreName, state, `restore ${state.restoreName}`) };
  },

  async update(id, state, news) {
    if (restoreIsDue(state, news, await clusterIdIfReachable(news))) {
      const next = await run(news, state);
      return { outs: lifecycle.finish(id, next, `restore ${next.restoreName}`) };
    }
    // Should an unreachable cluster turn out to be another, the next `diff` sees that and runs there.
    return { outs: lifecycle.withNewInputs(state, restoreOutputs, news) };
  },

  read: (id, props) => Promise.resolve({ id, props }),
  delete: () => Promise.resolve(),
};
