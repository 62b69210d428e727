import { execFile } from "node:child_process";
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { locationSpecOf } from "../engine/server/api/location-spec.js";
import { ensurePrograms } from "./build.js";
import { allowsPrivateNetwork, startInPrivateNetwork } from "./private-network/start.js";
import type { ProgramName } from "./programs.js";
import { freePorts, type Workspace } from "./workspace.js";

const run = promisify(execFile);

let lastTurn: Promise<void> = Promise.resolve();

/**
 * Runs the stock Velero server beside the cluster of `kubeconfig`, on the lab's S3 or Google store at `storeUrl`. Velero always
 * takes port 8080, so it gets a network of its own where it can, unless `direct` forbids the relay that this needs.
 * Otherwise it waits until the workspace of the one before has stopped.
 */
export async function startVelero(
  workspace: Workspace,
  kubeconfig: string,
  storeUrl: string,
  serverFlags: string[] = [],
  { direct = false } = {},
): Promise<void> {
  const servers = serversOf(kubeconfig, storeUrl);
  // The node tier's servers are not on loopback, and that tier is a private network already.
  const isPrivate = !direct && servers.every(({ hostname }) => hostname === "127.0.0.1") && allowsPrivateNetwork();
  if (!isPrivate) {
    const earlier = lastTurn;
    lastTurn = earlier.then(() => workspace.ended);
    await earlier;
  }
  const location = locationSpecOf({ url: storeUrl });
  const pluginName = `velero-plugin-for-${location.provider}` as ProgramName;
  // Velero launches every executable in its plugin folder.
  mkdirSync(workspace.path("velero-plugins"));
  copyFileSync(join(ensurePrograms([pluginName]), pluginName), workspace.path("velero-plugins", pluginName));

  const variables = {
    KUBECONFIG: kubeconfig,
    HOME: workspace.folder,
    TMPDIR: workspace.folder,
    // With this, Google's client asks nobody for a token.
    ...(location.provider === "gcp" && { STORAGE_EMULATOR_HOST: servers.at(-1)?.origin }),
  };
  const env = { ...process.env, ...variables };
  await run("velero", ["install", "--crds-only"], { env });
  writeFileSync(workspace.path("velero.json"), JSON.stringify(installation(location)));
  await run("kubectl", ["apply", "-f", workspace.path("velero.json")], { env });

  const [metricsPort] = await freePorts(1);
  const args = [
    "server",
    `--kubeconfig=${kubeconfig}`,
    "--namespace=velero",
    `--plugin-dir=${workspace.path("velero-plugins")}`,
    `--metrics-address=127.0.0.1:${metricsPort}`,
    "--profiler-address=",
    "--backup-sync-period=1s",
    ...serverFlags,
  ];
  const ports = servers.map(({ port }) => Number(port));
  const server = isPrivate
    ? await startInPrivateNetwork(workspace, ports, "velero", args, variables)
    : workspace.start("velero", args, variables);
  await server.until(async () => {
    const phase = ["get", "backupstoragelocation/default", "-n", "velero", "-o", "jsonpath={.status.phase}"];
    return (await run("kubectl", phase, { env })).stdout === "Available";
  });
}

function serversOf(kubeconfig: string, storeUrl: string): URL[] {
  const { clusters } = JSON.parse(readFileSync(kubeconfig, "utf8")) as { clusters: { cluster: { server: string } }[] };
  const store = new URL(storeUrl).searchParams.get("endpoint") ?? "";
  return [...clusters.map(({ cluster }) => cluster.server), store].map((url) => new URL(url));
}

function installation(location: object): object {
  const labels = { app: "velero" };
  const items = [
    { apiVersion: "v1", kind: "Namespace", metadata: { name: "velero" } },
    {
      // Velero's restores read the server's image from its Deployment, even when it runs elsewhere.
      apiVersion: "apps/v1",
      kind: "Deployment",
      metadata: { name: "velero", namespace: "velero" },
      spec: {
        replicas: 0,
        selector: { matchLabels: labels },
        template: { metadata: { labels }, spec: { containers: [{ name: "velero", image: "lab.local/velero:1" }] } },
      },
    },
    {
      apiVersion: "velero.io/v1",
      kind: "BackupStorageLocation",
      metadata: { name: "default", namespace: "velero" },
      spec: location,
    },
  ];
  return { apiVersion: "v1", kind: "List", items };
}
