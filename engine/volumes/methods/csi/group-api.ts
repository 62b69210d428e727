import type { KubeObject } from "../../../base/object.js";
import { unless } from "../../../kube/api-error.js";
import type { Endpoint } from "../../../kube/api-kind.js";
import type { Cluster } from "../../../kube/cluster.js";

export function groupEndpoints(apiVersion: string): Record<"groups" | "contents", Endpoint> {
  return {
    groups: { apiVersion, plural: "volumegroupsnapshots" },
    contents: { apiVersion, plural: "volumegroupsnapshotcontents" },
  };
}

/** The newest version of the API of group snapshots that the cluster serves to this user, if any. */
export async function findGroupApi(
  cluster: Cluster,
): Promise<{ apiVersion: string; classes: KubeObject[] } | undefined> {
  for (const version of ["v1", "v1beta2", "v1beta1"]) {
    const apiVersion = `groupsnapshot.storage.k8s.io/${version}`;
    const classes = await unless([403, 404], cluster.list({ apiVersion, plural: "volumegroupsnapshotclasses" }));
    if (classes) return { apiVersion, classes };
  }
  return undefined;
}
