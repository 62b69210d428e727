import { milliseconds } from "../../base/duration.js";
import { isGlob } from "../../base/glob.js";
import { Journal, type RunControl, withDeadline } from "../../base/journal.js";
import { parseOptions } from "../../base/validation.js";
import { allBackups } from "../../format/backup-finder.js";
import { authorityOf } from "../../format/cluster-identity.js";
import { Cluster } from "../../kube/cluster.js";
import { type StatusOptions, statusSchema } from "../../spec/catalog.js";
import type { RunResult } from "../../spec/result.js";
import { useStore } from "../../store/open.js";
import { archiveBytesOf, type BackupSummary, summaryOf } from "../backups.js";
import { resultOf } from "../store-session.js";
import { assess, backupsOf, dayMs, daysShown, type NamespaceStatus } from "./assess.js";
import { reportOn } from "./findings.js";
import { inventoryOf } from "./inventory.js";

export interface StatusResult extends RunResult {
  /** The time of which it speaks. */
  at: string;
  /** The cluster's name in the kubeconfig. */
  cluster: string;
  store: string;
  namespaces: NamespaceStatus[];
  /** The cluster's backups of the last 30 days, the newest first. */
  backups: BackupSummary[];
}

/** Says, for each namespace, what would be left if the cluster died now. Its problems are what to fix. */
export function status(options: StatusOptions, control: RunControl = {}): Promise<StatusResult> {
  const spec = parseOptions(statusSchema, options);
  const journal = new Journal(control.onProgress);
  return withDeadline(control, milliseconds(spec.timeout), (signal) =>
    useStore(spec.store, { signal }, (store) =>
      Cluster.use(spec, signal, async (cluster) => {
        const [contents, live, clusterAuthority] = await Promise.all([
          allBackups(store),
          inventoryOf(cluster, spec),
          authorityOf(cluster, spec.includedNamespaces),
        ]);
        const now = new Date();
        const assessment = {
          contents,
          identity: { clusterId: cluster.id, clusterAuthority },
          trustedSigners: spec.trustedSigners,
          now,
        };
        const namespaces = await assess(live, assessment);
        for (const name of spec.includedNamespaces?.filter(
          (each) => !isGlob(each) && !live.some((one) => one.name === each),
        ) ?? [])
          journal.error({
            code: "namespace-missing",
            object: { resource: "namespaces", name },
            message: "there is no such namespace",
          });
        for (const one of namespaces) reportOn(one, spec.maxAge, journal);
        const backups = backupsOf(assessment)
          .filter(({ startedAt }) => now.getTime() - startedAt.getTime() < daysShown * dayMs)
          .map((backup) => ({ ...summaryOf(backup), archiveBytes: archiveBytesOf(backup, contents) }));
        const facts = { at: now.toISOString(), cluster: cluster.api.transport.clusterName, store: store.url };
        return { ...resultOf("status", journal), ...facts, namespaces, backups };
      }),
    ),
  );
}
