import { unless } from "./api-error.js";
import { endpoints, objectPath } from "./api-kind.js";
import type { Cluster, Name } from "./cluster.js";

/** The end of what a container has printed. Empty if it never started, or its pod is gone. */
export async function logOf({ api }: Cluster, { namespace, name }: Name, container: string): Promise<string> {
  const path = `${objectPath(endpoints.pods, namespace, name)}/log`;
  return (await unless([400, 404], api.send({ path, query: { container, tailLines: 200 } }, String))) ?? "";
}
