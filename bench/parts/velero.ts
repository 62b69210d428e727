import { intoEmptyCluster, withCluster } from "../cluster.js";
import { type DataSet, mixedObjects } from "../data.js";
import type { Effort } from "../effort.js";
import { lifeboatBackup } from "../lifeboat.js";
import { atLeast, formatSeconds, type Report } from "../report.js";
import { median, repeated, type Timed } from "../timing.js";
import { tunedFlags, veleroBackup, veleroRestore, withVelero } from "../velero.js";
import type { Baseline } from "./objects.js";

export function measureVeleroBackup(report: Report, effort: Effort): Promise<void> {
  return withCluster(async (source) => {
    await source.load(mixedObjects(20_000));
    const stock = await withVelero(source, [], () => veleroBackup(source));
    // In turns, so that a slow minute of the machine falls on both.
    const rounds = await withVelero(source, tunedFlags, () =>
      repeated(effort.rounds.short, async () => ({
        tuned: await veleroBackup(source),
        ours: await lifeboatBackup(source.server.kubeconfig),
      })),
    );
    const [tuned, backup] = [median(rounds.map((round) => round.tuned)), median(rounds.map((round) => round.ours))];
    report({ what: "Backup: Velero's defaults / tuned / Lifeboat", measured: formatSeconds(stock, tuned, backup) });
    report(atLeast("Backup, against tuned Velero", tuned.seconds / backup.seconds, 8));
  });
}

export async function measureVeleroRestore(report: Report, { data, restore }: Baseline): Promise<void> {
  const tuned = await restoreByVelero(data, tunedFlags);
  report({ what: "Restore: tuned Velero / Lifeboat", measured: formatSeconds(tuned, restore) });
  report(atLeast("Restore, against tuned Velero", tuned.seconds / restore.seconds, 15));
}

/** Shows whether the tuning is Velero's best. */
export async function measureVeleroSettings(report: Report): Promise<void> {
  const data = mixedObjects(20_000);
  const uncached = await restoreByVelero(data, [...tunedFlags, "--disable-informer-cache=true"]);
  report({ what: "Velero's restore, tuned, without its informer cache", measured: formatSeconds(uncached) });
  report({ what: "Velero's restore with its defaults", measured: formatSeconds(await restoreByVelero(data, [])) });
}

async function restoreByVelero(data: DataSet, flags: string[]): Promise<Timed> {
  const backup = await withCluster(async (source) => {
    await source.load(data);
    return withVelero(source, tunedFlags, () => veleroBackup(source));
  });
  return intoEmptyCluster(data, (cluster) => withVelero(cluster, flags, () => veleroRestore(cluster, backup)));
}
