import { itemKey } from "../../base/object.js";
import { clusterLocalResources } from "../../kube/cluster-local.js";
import { madeByCluster } from "../../kube/cluster-made.js";
import type { KindIndex } from "../../kube/kind-index.js";
import type { Plan } from "../plan/plan.js";
import { readIfSound } from "../plan/readable.js";
import type { Selection } from "../plan/select.js";
import type { RestoreRun } from "../run.js";
import { missingOf } from "./needs.js";

/** Excluding a namespace also leaves out the cluster-scoped objects, as in Velero. Nobody expects that to lose any. */
export async function checkClusterScoped(
  run: RestoreRun,
  plan: Plan,
  served: KindIndex,
  selection: Selection,
): Promise<void> {
  const { items } = run.source;
  const passedOver = selection.passedOver.filter(
    (ref) =>
      !plan.steps.has(itemKey(ref)) && ref.resource !== "persistentvolumes" && !clusterLocalResources.has(ref.resource),
  );
  const missing = await missingOf(run, served, run.copy ? [] : passedOver.map((source) => ({ source })));
  for (const { source } of missing) {
    const object = readIfSound(items, source);
    if (object && madeByCluster(source.resource, object)) continue;
    plan.problems.warn({
      code: "cluster-scoped-left-out",
      object: source,
      message: "the target lacks it, and a restore that excludes namespaces leaves out cluster-scoped objects",
      remedy:
        "Set includeClusterResources (--include-cluster-resources) to true to restore them, or to false to say that they are not wanted.",
    });
  }
}
