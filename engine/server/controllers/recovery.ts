import { z } from "zod";
import { Cluster } from "../../kube/cluster.js";
import { Journal } from "../../spec/journal.js";
import { parseOptions } from "../../spec/validation.js";
import { volumeAccessFields } from "../../spec/volumes.js";
import { openStore } from "../../store/open.js";
import { recoverDeadRuns } from "../../volumes/recovery.js";
import { type Context, controlFor } from "../context.js";
import { findLocation, runOptionsOf, storeOf } from "../locations.js";
import type { Controller } from "../runtime/controller.js";
import { Periods } from "../runtime/periods.js";

const periodMs = 5 * 60_000;

/** Thaws what killed runs left frozen and removes their movers, without waiting for the next backup to do it. */
export function recoveryController(context: Context): Controller {
  const periods = new Periods();
  const reconcile = async (): Promise<void> => {
    if (periods.isDue("", periodMs)) await recover(context);
  };
  return { name: "recovery", watches: [], reconcile };
}

async function recover(context: Context): Promise<void> {
  const { settings, signal } = context;
  // A frozen database must be thawed even if there is no store to be had.
  const location = await findLocation(context).catch(() => undefined);
  const options = location && (await runOptionsOf(context, location).catch(() => undefined));
  const store = location && options && (await openStore(await storeOf(context, location), signal));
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
