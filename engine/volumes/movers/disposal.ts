import { endpoints } from "../../kube/api-kind.js";
import { isGone } from "../../kube/cluster.js";
import { removal } from "../cleanup/undo.js";

export const jobUndo = removal("job", async (job, { cluster }) => {
  await Promise.all([cluster.delete(endpoints.jobs, job), cluster.delete(endpoints.secrets, job)]);
  const pods = { namespace: job.namespace, labelSelector: `job-name=${job.name}` };
  return async () => (await cluster.list(endpoints.pods, pods)).length === 0;
});

export const podUndo = removal("pod", async (pod, { cluster }) => {
  await cluster.delete(endpoints.pods, pod);
  return () => isGone(cluster, endpoints.pods, pod);
});
