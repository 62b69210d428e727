import type { KubeObject } from "../../base/object.js";
import type { Cluster } from "../../kube/cluster.js";
import { findObjects } from "../../kube/find-objects.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { liveNamespaces } from "../../kube/live-namespaces.js";
import type { Step } from "./plan.js";

/**
 * Calls `meet` for each step whose object is in the target, with one list for each kind and none for namespaces that
 * do not exist. Returns the steps whose kind could not be listed.
 */
export async function findExisting(
  cluster: Cluster,
  steps: Step[],
  served: KindIndex,
  meet: (step: Step, live: KubeObject) => void,
): Promise<Step[]> {
  const [namespaceSteps, others] = [true, false].map((wanted) =>
    steps.filter(({ target }) => (target.resource === "namespaces") === wanted),
  );
  const absent = new Set(namespaceSteps?.map(({ target }) => target.name));
  const byName = new Map(namespaceSteps?.map((step) => [step.target.name, step]));
  for (const live of await liveNamespaces(cluster, [...absent])) {
    const step = byName.get(live.metadata.name);
    absent.delete(live.metadata.name);
    if (step) meet(step, live);
  }

  const candidates = (others ?? []).filter(
    ({ target }) => served.get(target.resource) && !absent.has(target.namespace ?? ""),
  );
  return findObjects(cluster, candidates, meet);
}
