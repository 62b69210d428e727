import { pollUntil } from "../../base/concurrency.js";
import { type KubeObject, qualifiedName } from "../../base/object.js";
import { hasCode, messageOf } from "../../base/problem.js";
import { isKnownDead } from "../../base/process-mark.js";
import { marks } from "../../format/marks.js";
import { StoredBackup } from "../../format/stored-backup.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { CommandError } from "../../kube/exec.js";
import { encodeLedger, ledgerLabel, type LedgerScope, type LedgerState, readLedger } from "./ledger.js";
import type { Undo } from "./undo.js";
import { canUndo, describeUndo, inUndoOrder, performUndo } from "./undo-kinds.js";

const silenceMs = 20_000;

/** Thaws what killed runs left frozen, and removes what they left behind. */
export async function recoverDeadRuns(scope: LedgerScope): Promise<void> {
  const options = { namespace: scope.access.engineNamespace, labelSelector: ledgerLabel };
  const secrets = (await unless([403], scope.cluster.list(endpoints.secrets, options))) ?? [];
  await Promise.all(secrets.map((secret) => recoverIfDead(scope, secret)));
}

async function recoverIfDead(scope: LedgerScope, secret: KubeObject): Promise<void> {
  const state = readLedger(secret);
  if (state) return (await isDead(scope, secret, state)) ? recover(scope, secret, state) : undefined;
  const runId = secret.metadata.labels?.[marks.run];
  scope.journal.warn({
    code: "cleanup-failed",
    message: `the Secret ${qualifiedName(secret.metadata)}, which says what a run must undo, is damaged`,
    remedy: `Check that no pod is frozen, and remove it${runId ? ` with all else that has the label ${marks.run}=${runId}` : ""}.`,
  });
}

/** Watches for a heartbeat, which no difference between clocks can upset. */
async function isDead({ cluster }: LedgerScope, secret: KubeObject, state: LedgerState): Promise<boolean> {
  if (state.abandoned || isKnownDead(state.process)) return true;
  const { resourceVersion } = secret.metadata;
  const beats = async (): Promise<boolean> =>
    (await cluster.get(endpoints.secrets, secret.metadata))?.metadata.resourceVersion !== resourceVersion;
  return !(await pollUntil(beats, silenceMs, cluster.api.signal));
}

async function recover(scope: LedgerScope, secret: KubeObject, state: LedgerState): Promise<void> {
  const { cluster, journal } = scope;
  const keepSnapshots = await ownerExists(scope, state.owner);
  // What only a newer release can undo waits for that release.
  const pending: Undo[] = state.pending.filter((undo) => !canUndo(undo));
  for (const undo of inUndoOrder(state.pending).flat()) {
    try {
      await performUndo(undo, { ...scope, keepSnapshots });
      journal.note(`after an interrupted run, had to ${describeUndo(undo)}`);
    } catch (error) {
      cluster.api.signal?.throwIfAborted();
      // A hook that ran and failed would fail again, and could then thaw a pod that a later run has frozen.
      const isFinal = error instanceof CommandError && !error.unreachable;
      if (!isFinal) pending.push(undo);
      journal.warn({
        code: "cleanup-failed",
        message: `after an interrupted run, could not ${describeUndo(undo)}: ${messageOf(error)}`,
        remedy: isFinal
          ? "Check that the pod is not frozen."
          : `Each run tries again until you delete the Secret ${secret.metadata.namespace}/${secret.metadata.name}.`,
      });
    }
  }
  if (pending.length === 0) return cluster.delete(endpoints.secrets, secret.metadata);
  const data = { state: encodeLedger({ ...state, pending, abandoned: true }) };
  await unless([404], cluster.patch(endpoints.secrets, secret.metadata, { data }));
}

async function ownerExists({ store }: LedgerScope, owner: LedgerState["owner"]): Promise<boolean> {
  if (!owner) return false;
  // Another store's backup may well exist, and so may one that is younger than the time that is being read.
  if (store?.url !== owner.store || store.asOf) return true;
  try {
    return (await StoredBackup.find(store, owner.name))?.record.metadata.uid === owner.uid;
  } catch (error) {
    if (hasCode(error, "backup-damaged")) return true;
    throw error;
  }
}
