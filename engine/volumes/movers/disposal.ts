import { unless } from "../../kube/api-error.js";
import { endpoints, objectPath } from "../../kube/api-kind.js";
import { isGone } from "../../kube/cluster.js";
import { type NamespacedUndo, removal } from "../cleanup/undo.js";

export interface JobUndo extends NamespacedUndo {
  /** Its script has ended and its pod has no claim, so nothing need wait for the kubelet. */
  isSpent?: boolean;
}

export const jobUndo = removal<JobUndo>("job", async (job, { cluster }) => {
  await Promise.all([cluster.delete(endpoints.jobs, job), cluster.delete(endpoints.secrets, job)]);
  const pods = { namespace: job.namespace, labelSelector: `job-name=${job.name}` };
  if (job.isSpent) {
    const query = { labelSelector: pods.labelSelector, gracePeriodSeconds: 0 };
    await unless([403], cluster.api.json({ method: "DELETE", path: objectPath(endpoints.pods, job.namespace), query }));
  }
  return async () => (await cluster.list(endpoints.pods, pods)).length === 0;
});

export const podUndo = removal("pod", async (pod, { cluster }) => {
  await cluster.delete(endpoints.pods, pod);
  return () => isGone(cluster, endpoints.pods, pod);
});
