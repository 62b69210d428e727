import { groupBy } from "../base/collections.js";
import { assess, type NamespaceStatus } from "../catalog/status/assess.js";
import { inventoryOf } from "../catalog/status/inventory.js";
import type { StoreContents } from "../format/backup-finder.js";
import { authorityOf } from "../format/cluster-identity.js";
import type { Context } from "./context.js";
import type { Reading } from "./metrics.js";
import { Notifier } from "./runtime/notifier.js";

// Each look lists the cluster's namespaces and claims, which an idle server should seldom do.
const syncsBetweenLooks = 10;

/** What `lifeboat status` would say, by location. The sync keeps it up, and the gauges show it. */
export class Coverage {
  readonly changed = new Notifier();
  private readonly byLocation = new Map<string, { stamp: string; syncs: number; namespaces: NamespaceStatus[] }>();

  constructor(private readonly context: Context) {}

  async update(location: string, contents: StoreContents): Promise<void> {
    const { cluster, settings } = this.context;
    const stamp = `${contents.backups.length} ${contents.backups[0]?.recordSum}`;
    const known = this.byLocation.get(location);
    if (known?.stamp === stamp && ++known.syncs < syncsBetweenLooks) return;
    const live = await inventoryOf(cluster, {
      includedNamespaces: settings.namespaces,
      engineNamespace: settings.namespace,
    });
    const identity = { clusterId: cluster.id, clusterAuthority: await authorityOf(cluster, settings.namespaces) };
    const namespaces = await assess(live, {
      contents,
      identity,
      trustedSigners: settings.trustedSigners,
      now: new Date(),
    });
    this.byLocation.set(location, { stamp, syncs: 0, namespaces });
    this.changed.notify();
  }

  /** Each namespace goes by the location that has its newest good backup. */
  readings(locations: string[]): Reading[] {
    const all = locations.flatMap((location) => this.byLocation.get(location)?.namespaces ?? []);
    const startOf = ({ backup }: NamespaceStatus): string => backup?.startedAt ?? "";
    const bests = [...groupBy(all, ({ namespace }) => namespace).values()].map((same) =>
      same.reduce((best, other) => (startOf(other) > startOf(best) ? other : best)),
    );
    return bests.filter(({ exempt }) => !exempt).flatMap(readingsOf);
  }
}

function readingsOf(status: NamespaceStatus): Reading[] {
  const { backup, lastDrill } = status;
  // Prometheus gives `namespace` to the server's own.
  const labels = { app_namespace: status.namespace };
  return [
    [
      "lifeboat_namespace_uncovered_seconds",
      labels,
      backup ? 0 : Math.max(1, Math.round((Date.now() - Date.parse(status.createdAt)) / 1000)),
    ],
    ["lifeboat_namespace_last_backup_timestamp", labels, Date.parse(backup?.startedAt ?? "") / 1000],
    ["lifeboat_namespace_data_outlives_storage", labels, Number(status.dataOutlivesStorage)],
    ["lifeboat_namespace_unsaved_claims", labels, status.unsavedClaims.length],
    ["lifeboat_namespace_live_claims", labels, status.liveClaims.length],
    ["lifeboat_namespace_drill_last_status", labels, Number(lastDrill?.passed)],
    ["lifeboat_namespace_drill_last_timestamp", labels, Date.parse(lastDrill?.at ?? "") / 1000],
    ["lifeboat_namespace_drill_ready_seconds", labels, Number(lastDrill?.readySeconds)],
  ];
}
