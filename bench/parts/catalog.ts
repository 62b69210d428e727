// What it costs to keep years of backups.
import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync, gzipSync } from "node:zlib";
import { pollUntil } from "../../engine/base/concurrency.js";
import { sha256 } from "../../engine/base/digest.js";
import { type Manifest, withOwnSum } from "../../engine/format/manifest.js";
import { marks } from "../../engine/format/marks.js";
import type { StoredRecord } from "../../engine/format/record.js";
import { signManifest } from "../../engine/format/signature.js";
import { kubeconfigText } from "../../lab/cluster.js";
import { projectRoot } from "../../lab/paths.js";
import { startS3 } from "../../lab/s3.js";
import type { Workspace } from "../../lab/workspace.js";
import type { BareClient } from "../bare-client.js";
import { withCluster, withWorkspace } from "../cluster.js";
import { startCountingProxy } from "../counting-proxy.js";
import { lifeboat } from "../lifeboat.js";
import type { Report } from "../report.js";

const backups = 3000;
const mostRequests = 50;
const requestedMiB = 256;

export function measureCatalog(report: Report): Promise<void> {
  const outer = { ...process.env };
  return withWorkspace(async (workspace) => {
    Object.assign(process.env, await startS3(workspace));
    await withCluster(async (cluster) => {
      const kubeconfig = `--kubeconfig=${cluster.server.kubeconfig}`;
      const key = workspace.path("key");
      execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", key]);
      await lifeboat("backup", "create", "newest", kubeconfig, "--include-namespaces=default", `--signing-key=${key}`);
      multiply(workspace.path("s3", "lifeboat", "lab", "backups"), readFileSync(key, "utf8"));
      await measureCommands(report, kubeconfig, `--trusted-signer=${readFileSync(`${key}.pub`, "utf8").trim()}`);
      await measureServer(report, cluster, workspace);
    });
  }).finally(() => Object.assign(process.env, outer));
}

/** Writes older backups like `newest` straight into the S3 server's folder, each with its own record and signed manifest. */
function multiply(folder: string, signingKey: string): void {
  const files = readdirSync(join(folder, "newest")).map((name) => ({
    name,
    content: readFileSync(join(folder, "newest", name)),
  }));
  const contentOf = (ending: string): Buffer =>
    files.find(({ name }) => name.endsWith(ending))?.content ?? Buffer.alloc(0);
  for (let age = 1; age < backups; age++) {
    const name = `hourly-${String(backups - age).padStart(4, "0")}`;
    const record = JSON.parse(contentOf("velero-backup.json").toString()) as StoredRecord;
    const annotations = {
      ...record.metadata.annotations,
      [marks.startedAt]: new Date(Date.now() - age * 3_600_000).toISOString(),
    };
    const written = new Map<string, Buffer>(
      files.flatMap((file) =>
        file.name.includes("-lifeboat.json.gz") ? [] : [[file.name.replace("newest", name), file.content]],
      ),
    );
    written.set(
      "velero-backup.json",
      Buffer.from(
        JSON.stringify({ ...record, metadata: { ...record.metadata, name, uid: randomUUID(), annotations } }),
      ),
    );
    const sums = Object.fromEntries(
      [...written].map(([file, content]) => [file, { sha256: sha256(content), bytes: content.length }]),
    );
    const manifest = JSON.parse(gunzipSync(contentOf("-lifeboat.json.gz")).toString()) as Manifest;
    const stored = gzipSync(JSON.stringify(withOwnSum({ ...manifest, name, files: sums })));
    written
      .set(`${name}-lifeboat.json.gz`, stored)
      .set(`${name}-lifeboat.json.gz.sig`, signManifest(stored, signingKey));
    mkdirSync(join(folder, name));
    for (const [file, content] of written) writeFileSync(join(folder, name, file), content);
  }
}

async function measureCommands(report: Report, kubeconfig: string, signer: string): Promise<void> {
  const store = new URL(process.env.LIFEBOAT_STORE ?? "");
  const proxy = await startCountingProxy(store.searchParams.get("endpoint") ?? "");
  store.searchParams.set("endpoint", proxy.url);
  const counts: number[] = [];
  try {
    for (const args of [
      ["backup", "get"],
      ["backup", "get"],
      ["restore", "create", "--from-latest", kubeconfig],
      ["prune", kubeconfig],
    ]) {
      proxy.counts.requests = 0;
      await lifeboat(...args, signer, `--store=${store.href}`);
      counts.push(proxy.counts.requests);
    }
  } finally {
    proxy.stop();
  }
  const [first, ...later] = counts;
  report({ what: "3,000 signed backups, store requests of the first `backup get`", measured: String(first) });
  report({
    what: "After it: `backup get` / restore of the newest / `prune`",
    measured: later.join(" / "),
    target: `≤ ${mostRequests} each`,
    met: Math.max(...later) <= mostRequests,
  });
}

async function measureServer(report: Report, cluster: BareClient, workspace: Workspace): Promise<void> {
  const { url, token, certificate } = cluster.server;
  const proxy = await startCountingProxy(url);
  writeFileSync(workspace.path("kubeconfig"), kubeconfigText(proxy.url, token, certificate));
  const args = [
    "server",
    `--kubeconfig=${workspace.path("kubeconfig")}`,
    `--store=${process.env.LIFEBOAT_STORE}`,
    "--metrics-address=",
  ];
  // The one file that a pod runs.
  const server = spawn(process.execPath, [join(projectRoot, "dist/bundle/lifeboat.mjs"), ...args], { stdio: "ignore" });
  const inNamespace = "/apis/velero.io/v1/namespaces/lifeboat";
  try {
    const hasSynced = async (): Promise<boolean> =>
      (await cluster.send("GET", `${inNamespace}/backupstoragelocations/default`).catch(() => "")).includes(
        "lastSyncedTime",
      );
    await pollUntil(hasSynced, 900_000);
    const { metadata } = await cluster.get<{ metadata: { remainingItemCount?: number } }>(
      `${inNamespace}/backups?limit=1`,
    );
    if (metadata.remainingItemCount !== backups - 1)
      throw new Error("the server has not made an object of every backup");
    await sleep(5000);
    const before = proxy.counts.bytesAnswered;
    await sleep(60_000);
    const megabytes = (proxy.counts.bytesAnswered - before) / 1e6;
    const status = readFileSync(`/proc/${server.pid}/status`, "utf8");
    const [idle = NaN, peak = NaN] = ["VmRSS", "VmHWM"].map((field) =>
      Math.ceil(Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) / 1024),
    );
    report({
      what: "The idle server's reads from the API server in a minute",
      measured: `${megabytes.toFixed(2)} MB`,
      target: "< 1 MB",
      met: megabytes < 1,
    });
    report({
      what: "Its memory: idle / peak, with its first sync",
      measured: `${idle} / ${peak} MiB`,
      target: `≤ ${requestedMiB} MiB`,
      met: peak <= requestedMiB,
    });
  } finally {
    server.kill("SIGKILL");
    await once(server, "exit");
    proxy.stop();
  }
}
