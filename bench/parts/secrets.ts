// Large objects, as Helm's release records are: Lifeboat beside tuned Velero and the bare client.
import { backupKeys } from "../../engine/format/layout.js";
import { useStore } from "../../engine/store/open.js";
import { intoEmptyCluster, withCluster, withServerWork } from "../cluster.js";
import { largeSecrets } from "../data.js";
import type { Effort } from "../effort.js";
import { lifeboatBackup, lifeboatRestore } from "../lifeboat.js";
import { atLeast, atMost, formatCpu, formatSeconds, memory, type Report } from "../report.js";
import { median, repeated, timed } from "../timing.js";
import { tunedFlags, veleroBackup, veleroStore, withVelero } from "../velero.js";

export async function measureSecrets(report: Report, effort: Effort): Promise<void> {
  const data = largeSecrets(effort.largeSecrets, 500_000);
  const what = `${data.count.toLocaleString("en")} Secrets of 500 KB`;
  const { bare, backups, velero } = await withCluster(async (source) => {
    await source.load(data);
    return {
      bare: await timed(() => source.listAll()),
      backups: await repeated(effort.rounds.long, () => lifeboatBackup(source.server.kubeconfig)),
      velero: await withVelero(source, tunedFlags, () => veleroBackup(source)),
    };
  });
  const backup = median(backups);
  report({
    what: `${what}, backup: Lifeboat / tuned Velero / bare lists`,
    measured: formatSeconds(backup, velero, bare),
  });
  report(atLeast(`${what}, backup against tuned Velero`, velero.seconds / backup.seconds, 5));
  const sizes = [
    await archiveBytes(process.env.LIFEBOAT_STORE ?? "", backup.name),
    await archiveBytes(veleroStore(), velero.run.metadata.name),
  ] as const;
  report(atMost(`${what}, archive's size against Velero's`, sizes[0] / sizes[1], 1.15));

  // Made beforehand, so that the bare client is not timed making them up.
  const creations = [...data.objects()];
  const created = await intoEmptyCluster(data, (cluster) =>
    timed(() => cluster.load({ ...data, objects: () => creations })),
  );
  const restore = await intoEmptyCluster(data, (cluster) =>
    withServerWork(cluster, () => lifeboatRestore(cluster.server.kubeconfig, backup)),
  );
  report({ what: `${what}, restore: Lifeboat / bare creates`, measured: formatSeconds(restore, created) });
  report(atLeast(`${what}, restore, of the bare client's rate`, created.seconds / restore.seconds, 0.8));
  report({ what: `${what}, restore's CPU time: Lifeboat / the servers`, measured: formatCpu(restore, restore.server) });
  report(memory(what, backups, [restore], 256));
}

async function archiveBytes(url: string, name: string): Promise<number> {
  const info = await useStore({ url }, {}, (store) => store.info(backupKeys(name).archive));
  if (!info) throw new Error(`backup ${name} has no archive`);
  return info.size;
}
