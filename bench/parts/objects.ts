// 20,000 objects: Lifeboat beside the bare client, with and without encryption.
import { writeFileSync } from "node:fs";
import { generateIdentity, identityToRecipient } from "age-encryption";
import type { BareClient } from "../bare-client.js";
import { intoEmptyCluster, withCluster, withServerWork, withWorkspace } from "../cluster.js";
import { type DataSet, mixedObjects } from "../data.js";
import type { Effort } from "../effort.js";
import { type Backup, lifeboatBackup, lifeboatRestore, type Usage } from "../lifeboat.js";
import { atLeast, atMost, formatCpu, formatSeconds, memory, type Report } from "../report.js";
import { median, repeated, timed } from "../timing.js";

/** What other parts compare with. */
export interface Baseline {
  data: DataSet;
  backup: Backup;
  restore: Usage;
}

export function measureObjects(report: Report, effort: Effort): Promise<Baseline> {
  const data = mixedObjects(20_000);
  return withWorkspace(async (workspace) => {
    const identity = await generateIdentity();
    writeFileSync(workspace.path("identity"), identity);
    const { plain, sealed } = await withCluster(async (source) => {
      await source.load(data);
      return measureBackups(report, source, await identityToRecipient(identity), effort);
    });
    const backup = median(plain);
    const creations = [...data.objects()];
    // In turns, so that a slow minute of the machine falls on all of them.
    const rounds = await repeated(effort.rounds.long, async () => ({
      bare: await intoEmptyCluster(data, (cluster) =>
        withServerWork(cluster, () => timed(() => cluster.load({ ...data, objects: () => creations }))),
      ),
      ours: await restoreInto(data, backup),
      opened: await restoreInto(data, median(sealed), `--identity=${workspace.path("identity")}`),
    }));
    const restores = rounds.map(({ ours }) => ours);
    const [bare, restore] = [median(rounds.map((round) => round.bare)), median(restores)];
    const opened = rounds.map((round) => round.opened);

    report({ what: "Restore: Lifeboat / bare client's creates", measured: formatSeconds(restore, bare) });
    report(atLeast("Restore, of the bare client's rate", bare.seconds / restore.seconds, 0.9));
    report({
      what: "CPU time: Lifeboat / the servers under it / under the bare client",
      measured: formatCpu(restore, restore.server, bare.server),
    });
    report(atMost("Lifeboat's CPU time against the servers'", restore.cpuSeconds / restore.server.cpuSeconds, 0.2));
    report(atMost("Encryption, time of a restore", median(opened).seconds / restore.seconds, 1.15));
    report(memory("20,000 objects", [...plain, ...sealed], [...restores, ...opened], 256));
    return { data, backup, restore };
  });
}

function restoreInto(
  data: DataSet,
  backup: Backup,
  ...flags: string[]
): Promise<Usage & { server: { cpuSeconds: number } }> {
  return intoEmptyCluster(data, (cluster) =>
    withServerWork(cluster, () => lifeboatRestore(cluster.server.kubeconfig, backup, ...flags)),
  );
}

async function measureBackups(
  report: Report,
  source: BareClient,
  recipient: string,
  effort: Effort,
): Promise<Record<"plain" | "sealed", Backup[]>> {
  const { kubeconfig } = source.server;
  const rounds = await repeated(effort.rounds.short, async () => ({
    bare: await timed(() => source.listAll()),
    plain: await lifeboatBackup(kubeconfig),
    sealed: await lifeboatBackup(kubeconfig, `--recipient=${recipient}`),
  }));
  const [plain, sealed] = [rounds.map((round) => round.plain), rounds.map((round) => round.sealed)];
  const bare = median(rounds.map((round) => round.bare));
  report({ what: "Backup: Lifeboat / bare client's lists", measured: formatSeconds(median(plain), bare) });
  report(atMost("Encryption, time of a backup", median(sealed).seconds / median(plain).seconds, 1.15));

  const again = await withServerWork(source, () => lifeboatRestore(kubeconfig, median(plain)));
  const { writes, gets, lists } = again.server;
  report({
    what: "Restore over equal objects",
    measured: `${writes} writes, ${gets} gets, ${lists} pages; ${formatSeconds(again)}`,
    target: "no write, no read per object",
    met: writes === 0 && gets < 20,
  });
  return { plain, sealed };
}
