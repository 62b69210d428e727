import { forEachConcurrently } from "../../base/concurrency.js";
import { marks } from "../../format/marks.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Pod } from "../../kube/builtin-kinds.js";
import { awaitsFiles } from "../../volumes/methods/files/pod-volume.js";
import type { RestoreRun } from "../run.js";
import type { Fates } from "./claim-fate.js";
import type { Plan } from "./plan.js";

/** A pod or claim that exists has its data, unless an interrupted restore made it. */
export async function findUnfinishedFills({ cluster, rules }: RestoreRun, plan: Plan, fates: Fates): Promise<void> {
  const existing = [...plan.steps.values()].filter(({ uid, action }) => uid && action !== "recreate");
  await forEachConcurrently(existing, rules.concurrency, async (step) => {
    const { source, target } = step;
    if (source.resource === "pods" && fates.ofPod(source).length > 0) {
      const pod = await cluster.get<Pod>(endpoints.pods, target);
      step.awaitsFiles = pod && awaitsFiles(pod);
    }
    if (source.resource !== "persistentvolumeclaims" || fates.ofClaim(source)?.way !== "fill") return;
    if (!(await cluster.get(endpoints.claims, target))?.metadata.labels?.[marks.run]) return;
    plan.problems.error({
      code: "volume-not-filled",
      object: target,
      message: "another restore made it in order to get a volume, and it does not have the backup's data",
      remedy: "Let that restore finish. If it was interrupted, delete the claim and restore again.",
    });
  });
}
