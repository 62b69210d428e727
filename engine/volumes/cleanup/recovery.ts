import { pollUntil } from "../../base/concurrency.js";
import type { KubeObject } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { isKnownDead } from "../../base/process-mark.js";
import { StoredBackup } from "../../format/stored-backup.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { CommandError } from "../../kube/exec.js";
import { encodeLedger, ledgerLabel, type LedgerScope, type LedgerState, readLedger } from "./ledger.js";
import type { Undo } from "./undo.js";
import { describeUndo, inUndoOrder, performUndo } from "./undo-kinds.js";

const silenceMs = 20_000;

/** Thaws what killed runs left frozen, and removes what they left behind. */
export async function recoverDeadRuns(scope: LedgerScope): Promise<void> {
  const options = { namespace: scope.access.engineNamespace, labelSelector: ledgerLabel };
  const secrets = (await unless([403], scope.cluster.list(endpoints.secrets, options))) ?? [];
  await Promise.all(
    secrets.map(async (secret) => ((await isDead(scope, secret)) ? recover(scope, secret) : undefined)),
  );
}

/** Watches for a heartbeat, which no difference between clocks can upset. */
async function isDead({ cluster }: LedgerScope, secret: KubeObject): Promise<boolean> {
  const state = readLedger(secret);
  if (state.abandoned || isKnownDead(state.process)) return true;
  const { resourceVersion } = secret.metadata;
  const beats = async (): Promise<boolean> =>
    (await cluster.get(endpoints.secrets, secret.metadata))?.metadata.resourceVersion !== resourceVersion;
  return !(await pollUntil(beats, silenceMs, cluster.api.signal));
}

async function recover(scope: LedgerScope, secret: KubeObject): Promise<void> {
  const { cluster, journal } = scope;
  const state = readLedger(secret);
  const keepSnapshots = await ownerExists(scope, state.owner);
  const pending: Undo[] = [];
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
  return (await StoredBackup.find(store, owner.name))?.record.metadata.uid === owner.uid;
}
