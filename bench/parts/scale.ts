import { intoEmptyCluster, withCluster } from "../cluster.js";
import { mixedObjects } from "../data.js";
import { lifeboatBackup, lifeboatRestore } from "../lifeboat.js";
import { atMost, formatSeconds, memory, type Report } from "../report.js";
import type { Baseline } from "./objects.js";

export async function measureScale(report: Report, baseline: Baseline): Promise<void> {
  const data = mixedObjects(200_000);
  const backup = await withCluster(async (source) => {
    await source.load(data);
    return lifeboatBackup(source.server.kubeconfig);
  });
  const restore = await intoEmptyCluster(data, ({ server }) => lifeboatRestore(server.kubeconfig, backup));
  report({ what: "200,000 objects: backup / restore", measured: formatSeconds(backup, restore) });
  report(atMost("200,000 objects, time of a backup against 20,000", backup.seconds / baseline.backup.seconds, 12));
  report(atMost("200,000 objects, time of a restore against 20,000", restore.seconds / baseline.restore.seconds, 12));
  report(memory("200,000 objects", [backup], [restore], 320));
}
