// What the copy's namespaces hold besides the plan's objects can undo a fence, or be harmed by it.
import { forEachConcurrently } from "../../base/concurrency.js";
import { itemRef } from "../../base/object.js";
import { LifeboatError, listSome, type Problem } from "../../base/problem.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { isCustomResource, isLive, type Pod } from "../../kube/builtin-kinds.js";
import type { Cluster } from "../../kube/cluster.js";
import type { Plan } from "../../restore/plan/plan.js";
import { targetNamespaces } from "../plan-edits.js";
import { fenceName, policyResource } from "./fence.js";
import { grantsEgress, unboundNetworkIn, widensFence } from "./leaks.js";

export function isolationFailure(problem: Omit<Problem, "code">): LifeboatError {
  return new LifeboatError({ code: "isolation-failed", ...problem });
}

async function livePods(cluster: Cluster, namespace: string): Promise<Pod[]> {
  const pods = await cluster.list<Pod>(endpoints.pods, { namespace });
  return pods.filter(isLive);
}

/** A fence binds every pod of its namespace. */
export async function refuseBystanders(cluster: Cluster, namespace: string): Promise<void> {
  const names = (await livePods(cluster, namespace)).map(({ metadata }) => metadata.name);
  if (names.length === 0) return;
  throw isolationFailure({
    message: `a fence around ${namespace} would also cut off the pods that run there already: ${listSome(names)}`,
    remedy: "Clone into a new namespace, or an empty one.",
  });
}

/** Fails for a policy that adds to the fence, whoever made it. */
export async function checkPolicies(cluster: Cluster, plan: Plan): Promise<void> {
  const kinds = plan.kinds.storable.filter(
    ({ resource, namespaced }) =>
      resource === policyResource ||
      (namespaced && isCustomResource(resource) && /^[^.]*networkpolicies\./.test(resource)),
  );
  const places = targetNamespaces(plan).flatMap((namespace) => kinds.map((kind) => ({ namespace, kind })));
  await forEachConcurrently(places, 8, async ({ namespace, kind }) => {
    const isBuiltIn = kind.resource === policyResource;
    const policies = (await unless(isBuiltIn ? [] : [403, 404], cluster.list(kind, { namespace }))) ?? [];
    const others = policies.filter(({ metadata }) => !metadata.name.endsWith(fenceName));
    const wider = others.find((policy) => (isBuiltIn ? widensFence(policy) : grantsEgress(kind.resource, policy)));
    if (wider)
      throw isolationFailure({
        object: itemRef(kind.resource, wider.metadata),
        message: "policies add up, and this one lets the copy's pods past the fence",
        remedy:
          "Remove its egress rules, or stop what makes it. What the copy is to reach goes in isolate.allow (--allow-egress).",
      });
  });
}

/** Fails for a pod that no policy binds, as a webhook or an operator may have made. */
export async function checkPods(cluster: Cluster, plan: Plan): Promise<void> {
  await forEachConcurrently(targetNamespaces(plan), 8, async (namespace) => {
    for (const { metadata, spec } of await livePods(cluster, namespace)) {
      const field = unboundNetworkIn({ metadata: { annotations: metadata.annotations }, spec });
      if (field)
        throw isolationFailure({
          object: itemRef("pods", metadata),
          message: `its ${field} puts it outside the fence`,
          remedy: "Change or exclude what makes it.",
        });
    }
  });
}
