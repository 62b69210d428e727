import * as z from "zod";
import { hasCode } from "../../engine/base/problem.js";
import { marks } from "../../engine/format/marks.js";
import { backupFields, type BackupOptions, checkBackupContent } from "../../engine/spec/backup.js";
import type { DeleteOptions } from "../../engine/spec/catalog.js";
import { checkCanEncrypt } from "../../engine/spec/encryption.js";
import { labelValue, runNameSchema, timestamped } from "../../engine/spec/names.js";
import type { StoreOptions } from "../../engine/spec/store.js";
import { backupOutputs } from "../resources/outputs.js";
import { asRunName } from "../resources/run-name.js";
import { checkInputs, lifecycleFields } from "./arguments.js";
import { clusterIdIfReachable, clusterIdOf, isAnotherCluster } from "./cluster-identity.js";
import { backup, deleteBackup, getBackup } from "./engine.js";
import * as lifecycle from "./lifecycle.js";
import type { Inputs, State } from "./lifecycle.js";
import type { Provider } from "./provider.js";
import { reported, say } from "./reporting.js";

export interface BackupState extends State {
  backupName: string;
  backupUid: string;
  /** The store that holds the backup, which a later `store` need not be. */
  backupStore: StoreOptions;
  availability: "available" | "expired" | "missing";
  /** The cluster that the kubeconfig named at the last update, if it is not the backup's. */
  movedTo?: string;
}

const schema = z
  .strictObject({
    ...backupFields,
    ...lifecycleFields,
    backupName: runNameSchema.optional(),
    deleteOnDestroy: z.boolean().optional(),
  })
  .superRefine(checkBackupContent)
  .superRefine(checkCanEncrypt);

/** `keep` holds on to the backup of a cluster that the kubeconfig no longer names. */
export function backupMove(state: BackupState, news: Inputs, clusterId: string | undefined): "run" | "keep" | "record" {
  const current = clusterId ?? state.movedTo;
  if (isAnotherCluster(state.clusterId, current)) {
    // A new, empty cluster must not be backed up over the one that a Restore is about to bring back.
    return state.movedTo === current && !lifecycle.sameValue(state.triggers, news.triggers) ? "run" : "keep";
  }
  return !lifecycle.sameValue(state.ranWith, lifecycle.decisiveInputs(news)) || lifecycle.isUnfinished(state, news)
    ? "run"
    : "record";
}

async function run(news: Inputs, isFirst: boolean): Promise<BackupState> {
  const given = news.backupName as string | undefined;
  const stem = given ?? asRunName(news.resourceName);
  const labels = { ...(news.labels as BackupOptions["labels"]), [marks.resource]: resourceLabel(news) };
  for (let attempt = given ? 0 : 1; ; attempt++) {
    const name = attempt === 0 ? stem : timestamped(stem, new Date(Date.now() + (attempt - 1) * 1000));
    try {
      const result = await reported(news, (control) =>
        backup(lifecycle.engineOptions<BackupOptions>(news, { name, labels, backupName: undefined }), control),
      );
      const { uid: backupUid, clusterId, itemCount, startedAt, expiresAt } = result;
      const facts = {
        backupName: name,
        backupUid,
        backupStore: news.store as StoreOptions,
        clusterId,
        itemCount,
        startedAt,
        expiresAt,
      };
      return {
        ...news,
        ...lifecycle.outputsOf(result),
        ...facts,
        availability: "available",
        ranWith: lifecycle.decisiveInputs(news),
        given: { backupName: given },
      };
    } catch (error) {
      if (!hasCode(error, "name-taken") || attempt > 10) throw error;
      if (attempt > 0) continue;
      // On create, the user should hear that the name is someone else's.
      if (isFirst && !(await madeEarlier(news, name))) throw error;
      say(news, `warning: an earlier backup is named ${name} and stays, so the new one's name gets a timestamp`);
    }
  }
}

function resourceLabel({ resourceName }: Inputs): string {
  return labelValue(asRunName(resourceName));
}

/**
 * Whether this resource made that backup of this cluster, before an update was killed or the resource replaced. It is
 * never adopted: it may be old, and the late delete of a replaced resource would take it away.
 */
async function madeEarlier(news: Inputs, name: string): Promise<boolean> {
  const found = await getBackup({ store: news.store as StoreOptions, name }).catch(() => undefined);
  return found?.labels[marks.resource] === resourceLabel(news) && found.clusterId === (await clusterIdOf(news));
}

function recorded(state: BackupState, news: Inputs, movedTo: string | undefined): BackupState {
  const sameStore = lifecycle.sameValue(state.ranWith.store, lifecycle.decisiveInputs(news).store);
  const backupStore = sameStore ? (news.store as StoreOptions) : state.backupStore;
  return lifecycle.withNewInputs({ ...state, backupStore, movedTo }, backupOutputs, news);
}

export const backupProvider: Provider<BackupState> = {
  check: (_olds, { previewing: _unused, ...inputs }) =>
    Promise.resolve({ inputs, failures: checkInputs(schema, inputs) }),

  async diff(_id, state, news) {
    if (lifecycle.inputsChanged(state, backupOutputs, news)) return { changes: true };
    const clusterId = await clusterIdIfReachable(news);
    const hasMoved = isAnotherCluster(state.movedTo ?? state.clusterId, clusterId);
    return { changes: hasMoved || backupMove(state, news, clusterId) === "run" };
  },

  async create(news) {
    const state = await run(news, true);
    return { id: state.backupName, outs: lifecycle.finish(state.backupName, state, `backup ${state.backupName}`) };
  },

  async update(id, state, news) {
    const known = await clusterIdIfReachable(news);
    // A run must know for certain which cluster it would save.
    const clusterId = known ?? (backupMove(state, news, undefined) === "run" ? await clusterIdOf(news) : state.movedTo);
    const move = backupMove(state, news, clusterId);
    if (move === "run") {
      const next = await run(news, false);
      return { outs: lifecycle.finish(id, next, `backup ${next.backupName}`) };
    }
    if (move === "keep") {
      say(
        news,
        `warning: the kubeconfig now names another cluster. This resource keeps ${state.backupName}, the old cluster's backup. Change \`triggers\` in a later update to back up the new one.`,
      );
    }
    return { outs: recorded(state, news, move === "keep" ? clusterId : undefined) };
  },

  async read(id, state) {
    const found = await getBackup({ store: state.backupStore, name: state.backupName }).catch((error: unknown) => {
      if (hasCode(error, "backup-not-found", "store-missing")) return undefined;
      throw error;
    });
    const availability =
      found?.uid !== state.backupUid
        ? "missing"
        : Date.parse(found.expiresAt ?? "") < Date.now()
          ? "expired"
          : "available";
    if (availability !== "available")
      say(state, `warning: backup ${state.backupName} is ${availability}. Change \`triggers\` to make a new one.`);
    return { id, props: { ...state, availability } };
  },

  async delete(_id, state) {
    if (state.deleteOnDestroy !== true)
      return say(state, `backup ${state.backupName} stays in its store; deleteOnDestroy would remove it`);
    const access = lifecycle.pick(state, [
      "kubeconfig",
      "context",
      "timeout",
      "engineNamespace",
      "movers",
      "repositoryPassword",
      "ebs",
      "encryption",
    ]);
    const options = lifecycle.engineOptions<DeleteOptions>(access, {
      store: state.backupStore,
      name: state.backupName,
      uid: state.backupUid,
    });
    await reported(state, (control) => deleteBackup(options, control)).catch((error: unknown) => {
      // An object lock may last for years, and is no reason to hold a stack up.
      if (hasCode(error, "backup-locked")) return say(state, `warning: ${error.message}`);
      if (!hasCode(error, "backup-not-found", "store-missing")) throw error;
    });
  },
};
