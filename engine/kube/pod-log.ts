import { unless } from "./api-error.js";
import { endpoints, objectPath } from "./api-kind.js";
import type { Cluster, Name } from "./cluster.js";

/** The end of what a container has printed. Empty if it never started, or its pod is gone. */
export async function logOf(cluster: Cluster, pod: Name, container: string): Promise<string> {
  return (await unless([400, 404], lastLinesOf(cluster, pod, container, 200))) ?? "";
}

/** Rejects if there is no log, for callers to which a lost one is not an empty one. */
export function lastLinesOf(
  { api }: Cluster,
  { namespace, name }: Name,
  container: string,
  tailLines: number,
): Promise<string> {
  const path = `${objectPath(endpoints.pods, namespace, name)}/log`;
  return api.send({ path, query: { container, tailLines } }, String);
}
