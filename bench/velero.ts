import { setTimeout as sleep } from "node:timers/promises";
import { startVelero } from "../lab/velero.js";
import type { BareClient } from "./bare-client.js";
import { withWorkspace } from "./cluster.js";
import { excludedResource } from "./lifeboat.js";
import { type Timed, timed } from "./timing.js";

interface Run {
  metadata: { name: string };
  spec: object;
  status?: { phase?: string };
}

export interface VeleroBackup extends Timed {
  run: Run;
}

export const tunedFlags: string[] = [
  "--client-qps=5000",
  "--client-burst=5000",
  "--item-block-worker-count=4",
  "--log-level=warning",
];

const collection = (kind: string): string => `/apis/velero.io/v1/namespaces/velero/${kind.toLowerCase()}s`;
let runs = 0;

/** Apart from Lifeboat's backups, which it would otherwise spend time on. */
export function veleroStore(): string {
  const store = new URL(process.env.LIFEBOAT_STORE ?? "");
  store.pathname = "/velero";
  return store.href;
}

/** Runs `work` once a Velero server is ready, so that its start is not timed. */
export function withVelero<T>(cluster: BareClient, flags: string[], work: () => Promise<T>): Promise<T> {
  return withWorkspace(async (workspace) => {
    await startVelero(workspace, cluster.server.kubeconfig, veleroStore(), [...flags, "--backup-sync-period=1h"], {
      direct: true,
    });
    return work();
  });
}

export function veleroBackup(cluster: BareClient): Promise<VeleroBackup> {
  return complete(cluster, "Backup", { excludedResources: [excludedResource] });
}

export async function veleroRestore(cluster: BareClient, { run }: VeleroBackup): Promise<Timed> {
  const { name } = run.metadata;
  // What its sync would bring from the store, up to a minute later.
  await cluster.send("POST", collection("Backup"), { ...run, metadata: { name } }).catch((error: Error) => {
    if (!error.message.includes("already exists")) throw error;
  });
  await sleep(1000);
  return complete(cluster, "Restore", { backupName: name });
}

async function complete(cluster: BareClient, kind: string, spec: object): Promise<VeleroBackup> {
  const name = `velero-${++runs}`;
  const path = `${collection(kind)}/${name}`;
  const { seconds } = await timed(async () => {
    await cluster.send("POST", collection(kind), { apiVersion: "velero.io/v1", kind, metadata: { name }, spec });
    for (let phase = ""; phase !== "Completed"; phase = (await cluster.get<Run>(path)).status?.phase ?? "") {
      if (phase.includes("Failed")) throw new Error(`Velero's ${kind} failed: ${await cluster.send("GET", path)}`);
      await sleep(100);
    }
  });
  return { seconds, run: await cluster.get<Run>(path) };
}
