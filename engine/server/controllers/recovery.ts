import * as z from "zod";
import { Journal } from "../../base/journal.js";
import { parseOptions } from "../../base/validation.js";
import { Cluster } from "../../kube/cluster.js";
import { volumeAccessFields } from "../../spec/volumes.js";
import { openStore } from "../../store/open.js";
import { recoverDeadRuns } from "../../volumes/cleanup/recovery.js";
import { type Context, controlFor } from "../context.js";
import { findLocation, runOptionsOf, storeOf } from "../locations.js";
import type { Controller } from "../runtime/controller.js";

const periodMs = 5 * 60_000;

/** Thaws what killed runs left frozen and removes their movers, without waiting for the next backup to do it. */
export function recoveryController(context: Context): Controller {
  let dueAt = 0;
  const reconcile = async (): Promise<void> => {
    if (performance.now() < dueAt) return;
    // After a failure it is still due: an application may be frozen.
    await recover(context);
    dueAt = performance.now() + periodMs;
  };
  return { name: "recovery", watches: [], reconcile };
}

async function recover(context: Context): Promise<void> {
  const { settings, signal } = context;
  // A frozen database must be thawed even if there is no store to be had.
  const location = await findLocation(context).catch(() => undefined);
  const options = location && (await runOptionsOf(context, location).catch(() => undefined));
  const opening = options && storeOf(context, location).then((spec) => openStore(spec, signal));
  const store = await opening?.catch(() => undefined);
  const access = parseOptions(
    z.object(volumeAccessFields),
    options ?? { engineNamespace: settings.namespace, ebs: settings.ebs },
  );
  const journal = new Journal(controlFor(context, "recovery").onProgress);
  try {
    await Cluster.use(settings, signal, (cluster) => recoverDeadRuns({ cluster, access, journal, store }));
  } finally {
    store?.close();
  }
}
