// Who takes and restores a live check's backup: the cluster's server if it has this store, or else this process.
import { backup } from "../../../backup/backup.js";
import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import { valueAt } from "../../../base/field-path.js";
import type { Fields, KubeObject } from "../../../base/object.js";
import { LifeboatError } from "../../../base/problem.js";
import { marks } from "../../../format/marks.js";
import { unless } from "../../../kube/api-error.js";
import { endpoints } from "../../../kube/api-kind.js";
import { conditionOf, holds, type Pod, waitsOf } from "../../../kube/builtin-kinds.js";
import type { Cluster } from "../../../kube/cluster.js";
import { restore } from "../../../restore/restore.js";
import type { BackupSpec } from "../../../spec/backup.js";
import { canDecrypt } from "../../../spec/encryption.js";
import type { RunResult } from "../../../spec/result.js";
import type { VolumeRun } from "../../../volumes/run.js";
import { storageLocationsOf } from "../../../volumes/storage-locations.js";
import { describeBackup } from "../../backups.js";
import { describeRestore } from "../../restores.js";
import { copySuffix } from "./probes.js";

export type LiveSpec = Omit<BackupSpec, "name">;
type Outcome = Pick<RunResult, "errors" | "volumes">;

/** `name` is that of the namespace, the backup and the restore. */
export interface Runner {
  /** Rejects unless it can run anything. Resolves with who it is. */
  check(): Promise<string>;
  backUp(name: string): Promise<Outcome>;
  restore(name: string): Promise<Outcome>;
}

const velero = (plural: string): { apiVersion: string; plural: string } => ({ apiVersion: "velero.io/v1", plural });

const serverStartMs = 120_000;

/** What a run needs to get at the cluster, the store and the volumes, without the user's filters and hooks. */
export function accessOf(spec: LiveSpec): Pick<LiveSpec, "store" | "encryption" | "engineNamespace" | "timeout"> {
  const { kubeconfig, context, store, encryption, engineNamespace, movers, repositoryPassword, ebs } = spec;
  const { csiSnapshotTimeout, itemOperationTimeout, timeout } = spec;
  const access = { kubeconfig, context, store, encryption, engineNamespace, movers, repositoryPassword, ebs };
  return { ...access, ...{ csiSnapshotTimeout, itemOperationTimeout, timeout } };
}

const saving = (name: string, { snapshotMoveData }: LiveSpec): Partial<BackupSpec> => ({
  includedNamespaces: [name],
  snapshotMoveData,
  ttl: "1h",
});
const restoring = (name: string): { backupName: string; namespaceMapping: Record<string, string> } => ({
  backupName: name,
  namespaceMapping: { [name]: name + copySuffix },
});

export function localRunner({ signal }: VolumeRun, spec: LiveSpec): Runner {
  return {
    check: () => Promise.resolve("this process, with its own credentials"),
    backUp: (name) =>
      backup({ ...accessOf(spec), ...saving(name, spec), name, signingKey: spec.signingKey }, { signal }),
    restore: (name) => restore({ ...accessOf(spec), ...restoring(name), name }, { signal }),
  };
}

/** Undefined unless a server of ours is installed, and writes to this store. */
export async function serverRunner(run: VolumeRun, spec: LiveSpec, storeUrl: string): Promise<Runner | undefined> {
  const { cluster, signal } = run;
  const { engineNamespace: namespace, store, movers, csiSnapshotTimeout, itemOperationTimeout } = spec;
  const location = (await storageLocationsOf(cluster, namespace, storeUrl)).find(
    (one) => valueAt<string>(one, "spec.accessMode") !== "ReadOnly",
  );
  const isInstalled =
    location &&
    ((await isLed(cluster, namespace)) || (await cluster.get(endpoints.deployments, { namespace, name: "lifeboat" })));
  if (!isInstalled) return undefined;
  const local = localRunner(run, spec);
  return {
    check: () => checkServer(run),
    async backUp(name) {
      const asked = {
        ...saving(name, spec),
        storageLocation: location.metadata.name,
        csiSnapshotTimeout,
        itemOperationTimeout,
      };
      await ask(run, spec, { kind: "Backup", name, asked, extra: { movers } });
      return describeBackup({ store, name }, { signal });
    },
    async restore(name) {
      // A server may hold only the public keys, and then whoever has the private ones restores.
      if (canDecrypt(spec.encryption)) return local.restore(name);
      const asked = { ...restoring(name), itemOperationTimeout };
      await ask(run, spec, { kind: "Restore", name, asked, extra: { movers, csiSnapshotTimeout } });
      return describeRestore({ store, name }, { signal });
    },
  };
}

/** Deleting them also stops their runs. */
export async function withdrawRequests(cluster: Cluster, namespace: string, name: string): Promise<void> {
  for (const plural of ["restores", "backups"])
    await unless([403], cluster.delete(velero(plural), { namespace, name }));
}

/** A server that was killed leaves its name in the Lease, but stops renewing it. */
async function isLed(cluster: Cluster, namespace: string): Promise<boolean> {
  const lease = await cluster.get(endpoints.leases, { namespace, name: "lifeboat-server" });
  const age = Date.now() - Date.parse(valueAt<string>(lease, "spec.renewTime") ?? "");
  return Boolean(valueAt(lease, "spec.holderIdentity")) && age < 10 * 60_000;
}

async function checkServer({ cluster, access, signal }: VolumeRun): Promise<string> {
  const namespace = access.engineNamespace;
  let obstacle: string | undefined;
  const outcome = await pollUntil(
    async () => {
      const pods = await cluster.list<Pod>(endpoints.pods, {
        namespace,
        labelSelector: "app.kubernetes.io/component=server",
      });
      const waiting = pods.flatMap(waitsOf).find(({ reason = "" }) => /BackOff|Err|Invalid/.test(reason));
      const isUp = pods.some((pod) => holds(pod, "Ready"));
      if ((isUp || pods.length === 0) && (await isLed(cluster, namespace))) return "leads";
      obstacle = waiting?.message ?? waiting?.reason ?? (pods[0] && conditionOf(pods[0], "PodScheduled")?.message);
      return waiting && "stuck";
    },
    Math.min(serverStartMs, milliseconds(access.csiSnapshotTimeout)),
    signal,
  );
  if (outcome === "leads") return `the server in ${namespace}, with its own role`;
  throw new LifeboatError({
    code: "server-down",
    message: `the server in ${namespace} is not running${obstacle ? `: ${obstacle}` : ""}`,
    remedy: `Check its \`image\` or \`nodeImage\`, and \`kubectl logs -n ${namespace} deploy/lifeboat\`.`,
  });
}

/** Resolves once the run has ended with a record in the store. */
async function ask(
  { cluster, signal, journal }: VolumeRun,
  { engineNamespace: namespace, timeout }: LiveSpec,
  { kind, name, asked, extra }: { kind: string; name: string; asked: Fields; extra: Fields },
): Promise<void> {
  const endpoint = velero(`${kind.toLowerCase()}s`);
  const metadata = { namespace, name, annotations: { [marks.extraOptions]: JSON.stringify(extra) } };
  await cluster.ensure(endpoint, { apiVersion: endpoint.apiVersion, kind, metadata, spec: asked });
  let isQueued = false;
  const ended = await pollUntil(
    async () => {
      const object = await cluster.get<KubeObject>(endpoint, metadata);
      const status = object
        ? (valueAt<Fields>(object, "status") ?? {})
        : { phase: "Failed", failureReason: "someone deleted it" };
      if (status.phase === "Queued" && !isQueued)
        journal.note("waiting for the server, which is running another backup");
      isQueued ||= status.phase === "Queued";
      return /^(Completed|PartiallyFailed|Failed)/.test(String(status.phase)) && status;
    },
    milliseconds(timeout),
    signal,
  );
  if (ended && !String(ended.phase).startsWith("Failed")) return;
  const reason = [ended?.failureReason ?? ended?.validationErrors ?? "it did not end"].flat().map(String).join("; ");
  const remedy =
    "That is with the server's role, network, keys and namespaces. `--without-server` tries with your own.";
  throw new LifeboatError({ code: "live-failed", message: `the server's ${kind} failed: ${reason}`, remedy });
}
