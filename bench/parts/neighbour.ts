// What a restore does to another client of the same API server.
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { kubeconfigText } from "../../lab/cluster.js";
import type { BareClient } from "../bare-client.js";
import { intoEmptyCluster, withCluster } from "../cluster.js";
import { startDelayingProxy } from "../delaying-proxy.js";
import type { Effort } from "../effort.js";
import { lifeboatRestore } from "../lifeboat.js";
import { formatSeconds, type Report } from "../report.js";
import { percentile, type Timed, timed } from "../timing.js";
import type { Baseline } from "./objects.js";

const cases = [
  { what: "during a restore", addedMs: 0, flags: [] },
  { what: "during a restore from 20 ms away", addedMs: 20, flags: [] },
  { what: "during a restore with `--concurrency 4`", addedMs: 0, flags: ["--concurrency=4"] },
];

export async function measureNeighbour(report: Report, { data, backup }: Baseline, effort: Effort): Promise<void> {
  const idle = await withCluster((cluster) => latencyDuring(cluster, () => sleep(5000)));
  report({ what: "Another client's writes, median / 99th percentile: idle", measured: idle.latency });
  for (const { what, addedMs, flags } of effort.withSlowRows ? cases : cases.slice(0, 1)) {
    const { latency, slowMs, result } = await intoEmptyCluster(data, (cluster) =>
      fromAfar(cluster, addedMs, (kubeconfig) =>
        latencyDuring(cluster, () => lifeboatRestore(kubeconfig, backup, ...flags)),
      ),
    );
    report({
      what: `The same ${what}`,
      measured: `${latency}; the restore took ${formatSeconds(result)}`,
      target: "< 100 ms",
      met: slowMs < 100,
    });
  }
}

async function fromAfar<T>(
  { server }: BareClient,
  addedMs: number,
  work: (kubeconfig: string) => Promise<T>,
): Promise<T> {
  if (addedMs === 0) return work(server.kubeconfig);
  const proxy = await startDelayingProxy(Number(new URL(server.url).port), addedMs);
  const kubeconfig = `${server.kubeconfig}-afar`;
  writeFileSync(kubeconfig, kubeconfigText(`https://127.0.0.1:${proxy.port}`, server.token, server.certificate));
  return work(kubeconfig).finally(() => proxy.stop());
}

/** Changes one ConfigMap 20 times a second, as a controller might, without waiting for earlier answers. */
async function latencyDuring<T>(
  cluster: BareClient,
  work: () => Promise<T>,
): Promise<{ latency: string; slowMs: number; result: T }> {
  const path = "/api/v1/namespaces/kube-public/configmaps";
  await cluster.send("POST", path, { metadata: { name: "neighbour" } });
  const writes: Promise<Timed>[] = [];
  const write = (): Promise<string> => cluster.send("PATCH", `${path}/neighbour`, { data: { n: `${writes.length}` } });
  const ticker = setInterval(() => writes.push(timed(write)), 50);
  const result = await work().finally(() => clearInterval(ticker));
  const times = await Promise.all(writes);
  const ms = (percent: number): string => (percentile(times, percent).seconds * 1000).toFixed(0);
  return { latency: `${ms(50)} / ${ms(99)} ms`, slowMs: Number(ms(99)), result };
}
