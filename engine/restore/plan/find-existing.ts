import { groupBy } from "../../base/collections.js";
import { forEachConcurrently } from "../../base/concurrency.js";
import { type KubeObject, qualifiedName } from "../../base/object.js";
import { ApiError, hasStatus, unless } from "../../kube/api-error.js";
import { type ApiKind, endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { KindIndex } from "../../kube/kind-index.js";
import { parsedPage } from "../../kube/list-page.js";
import { pagesInNamespaces } from "../../kube/namespace-pages.js";
import type { Step } from "./plan.js";

/**
 * Calls `meet` for each step whose object is in the target, with one list for each kind and none for namespaces that
 * do not exist. What cannot be listed passes for absent, and is met when its create is refused.
 */
export async function findExisting(
  cluster: Cluster,
  steps: Step[],
  served: KindIndex,
  meet: (step: Step, live: KubeObject) => void,
): Promise<void> {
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
  await forEachConcurrently(
    groupBy(candidates, ({ kind }) => `${kind?.apiVersion} ${kind?.plural}`).values(),
    4,
    async (group) => {
      const wanted = new Map(group.map((step) => [qualifiedName(step.target), step]));
      const namespaces = new Set(group.map(({ target }) => target.namespace ?? ""));
      const fieldSelector =
        group.length === 1 ? `metadata.name=${group[0]?.target.name.replace(/[\\,=]/g, "\\$&")}` : undefined;
      try {
        for await (const page of pagesInNamespaces(cluster, group[0]?.kind as ApiKind, namespaces, parsedPage, {
          fieldSelector,
        })) {
          for (const live of page) {
            const step = wanted.get(qualifiedName(live.metadata));
            if (step) meet(step, live);
          }
        }
      } catch (error) {
        if (!(error instanceof ApiError) || hasStatus(error, 401)) throw error;
      }
    },
  );
}

async function liveNamespaces(cluster: Cluster, names: string[]): Promise<KubeObject[]> {
  const listed = names.length > 0 ? await unless([403], cluster.list(endpoints.namespaces)) : [];
  if (listed) return listed;
  // A user who may not even read a namespace cannot create it either, so it had better exist.
  const assumed = (name: string): KubeObject => ({ apiVersion: "v1", kind: "Namespace", metadata: { name } });
  const read = (name: string): Promise<KubeObject | undefined> =>
    cluster
      .get(endpoints.namespaces, { name })
      .catch((error: unknown) => (hasStatus(error, 403) ? assumed(name) : Promise.reject(error as Error)));
  return (await Promise.all(names.map(read))).flatMap((namespace) => namespace ?? []);
}
