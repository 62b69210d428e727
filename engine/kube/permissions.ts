import { splitResource } from "../base/object.js";
import type { Cluster } from "./cluster.js";

/** `resource` is `plural[.group][/subresource]`, or `*`. Without a namespace, it asks for all of them. */
export type Right = [verb: string, resource: string, namespace?: string];

export async function isAllowed(cluster: Cluster, [verb, resource, namespace]: Right): Promise<boolean> {
  const [whole = "", subresource] = resource.split("/");
  const { plural, group } = whole === "*" ? { plural: "*", group: "*" } : splitResource(whole);
  const body = {
    apiVersion: "authorization.k8s.io/v1",
    kind: "SelfSubjectAccessReview",
    spec: { resourceAttributes: { verb, group, resource: plural, subresource, namespace } },
  };
  const path = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews";
  return (await cluster.api.json<{ status: { allowed: boolean } }>({ method: "POST", path, body })).status.allowed;
}

/** Those of `rights` that the user lacks, in words. */
export async function lacking(cluster: Cluster, rights: Right[]): Promise<string[]> {
  const answers = await Promise.all(rights.map((right) => isAllowed(cluster, right)));
  return rights
    .filter((_, index) => !answers[index])
    .map(([verb, resource, namespace]) => `${verb} ${resource}${namespace ? ` in ${namespace}` : ""}`);
}
