import { parseOptions } from "../base/validation.js";
import { packageVersion } from "../base/version.js";
import { Cluster } from "../kube/cluster.js";
import { type ServerOptions, serverSchema } from "./api/settings.js";
import type { Context, ServerEvent } from "./context.js";
import { backupController } from "./controllers/backups.js";
import { cloneExpiryController } from "./controllers/clones.js";
import { copyController } from "./controllers/copies.js";
import { deletionController } from "./controllers/deletions.js";
import { downloadController } from "./controllers/downloads.js";
import { drillController } from "./controllers/drills.js";
import { expiryController } from "./controllers/expiry.js";
import { gaugeController } from "./controllers/gauges.js";
import { locationController } from "./controllers/locations.js";
import { maintenanceController } from "./controllers/maintenance.js";
import { recoveryController } from "./controllers/recovery.js";
import { restoreController } from "./controllers/restores.js";
import { scheduleController } from "./controllers/schedules.js";
import { statusRequestController } from "./controllers/status-requests.js";
import { syncController } from "./controllers/sync.js";
import { Coverage } from "./coverage.js";
import { completeInstallation } from "./installation.js";
import { Metrics } from "./metrics.js";
import { Objects } from "./objects.js";
import { runControllers } from "./runtime/controller.js";
import { EvictionGuard } from "./runtime/eviction-guard.js";
import { Leadership } from "./runtime/leadership.js";
import { listenForScrapes } from "./runtime/metrics-listener.js";
import { Worker } from "./runtime/worker.js";

export interface ServerControl {
  /** Stops the server. Runs under way are cancelled and cleaned up first. */
  signal?: AbortSignal;
  onEvent?: (event: ServerEvent) => void;
}

/** Serves `velero.io/v1` in one namespace until it is stopped. It rejects only if it cannot start. */
export async function serve(
  options: ServerOptions,
  { signal = new AbortController().signal, onEvent }: ServerControl = {},
): Promise<void> {
  const settings = parseOptions(serverSchema, options);
  const emit = (event: ServerEvent): void => onEvent?.(event);
  await Cluster.use(settings, undefined, async (cluster) => {
    const host = { settings, cluster, signal, emit, objects: new Objects(cluster, settings.namespace) };
    await completeInstallation(host);
    const metrics = new Metrics();
    const stopListening = settings.metricsAddress
      ? await listenForScrapes(settings.metricsAddress, metrics.registry)
      : undefined;
    emit({
      type: "note",
      subject: "server",
      message: `version ${packageVersion} serves the namespace ${settings.namespace}`,
    });
    try {
      // What an earlier term saw of the objects is stale.
      await new Leadership(host).campaign((term) =>
        lead({ ...host, metrics, signal: term, objects: new Objects(cluster, settings.namespace) }),
      );
    } finally {
      stopListening?.();
    }
  });
}

async function lead(context: Context): Promise<void> {
  const guard = new EvictionGuard(context);
  await guard.update();
  const newWorker = (): Worker => new Worker(context, guard);
  const [backupWorker, restoreWorker, copyWorker] = [newWorker(), newWorker(), newWorker()];
  context.metrics.setLeading(true);
  const coverage = new Coverage(context);
  await runControllers(context, [
    recoveryController(context),
    locationController(context),
    syncController(context, coverage),
    backupController(context, backupWorker),
    restoreController(context, restoreWorker),
    scheduleController(context),
    drillController(context, backupWorker),
    copyController(context, copyWorker),
    deletionController(context),
    expiryController(context, backupWorker),
    cloneExpiryController(context),
    maintenanceController(context),
    downloadController(context),
    statusRequestController(context),
    gaugeController(context, coverage),
  ]);
  await Promise.all([backupWorker, restoreWorker, copyWorker].map((worker) => worker.drained()));
  context.metrics.setLeading(false);
}
