// What the cluster has to lose.
import { groupBy } from "../../base/collections.js";
import { includeExclude, includesEverything, isGlob } from "../../base/glob.js";
import { controllerOf, type KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { unless } from "../../kube/api-error.js";
import { type ApiKind, endpoints } from "../../kube/api-kind.js";
import type { Claim } from "../../kube/builtin-kinds.js";
import type { Cluster } from "../../kube/cluster.js";
import { rootCaName } from "../../kube/cluster-made.js";
import { parsedPage } from "../../kube/list-page.js";
import { liveNamespaces } from "../../kube/live-namespaces.js";
import { pagesInNamespaces } from "../../kube/namespace-pages.js";
import type { NamespaceLists } from "../../spec/filters.js";

export interface LiveNamespace {
  name: string;
  createdAt: Date;
  /** Those that are bound, and so may hold data. */
  claims: string[];
  /** Why nobody expects a backup of it, if so. */
  exempt?: string;
}

const ofKubernetes = ["kube-system", "kube-public", "kube-node-lease"];

export async function inventoryOf(
  cluster: Cluster,
  scope: NamespaceLists & { engineNamespace: string },
): Promise<LiveNamespace[]> {
  const { includedNamespaces: named = [], excludedNamespaces } = scope;
  const areAllNamed = !includesEverything(named) && !named.some(isGlob);
  const includes = includeExclude(named, excludedNamespaces);
  const all = await (areAllNamed ? liveNamespaces(cluster, named) : cluster.list(endpoints.namespaces));
  const namespaces = all.filter(({ metadata }) => includes(metadata.name) && !metadata.deletionTimestamp);

  const claims: { namespace?: string; name: string }[] = [];
  const names = new Set(namespaces.map(({ metadata }) => metadata.name));
  for await (const page of pagesInNamespaces(
    cluster,
    { ...endpoints.claims, namespaced: true } as ApiKind,
    names,
    parsedPage,
  ))
    for (const claim of page.filter(holdsData))
      claims.push({ namespace: claim.metadata.namespace, name: claim.metadata.name });
  const claimsIn = groupBy(claims, ({ namespace }) => namespace);

  return Promise.all(
    namespaces.map(async (namespace) => {
      const { name, creationTimestamp } = namespace.metadata;
      const own = claimsIn.get(name)?.map((claim) => claim.name) ?? [];
      const exempt = named.includes(name) ? undefined : await whyExempt(cluster, namespace, scope.engineNamespace, own);
      return { name, createdAt: new Date(creationTimestamp ?? 0), claims: own, ...(exempt && { exempt }) };
    }),
  );
}

function holdsData(claim: KubeObject): boolean {
  const isTemporary = claim.metadata.labels?.[marks.run] !== undefined || controllerOf(claim)?.kind === "Pod";
  return Boolean((claim as Claim).spec.volumeName) && !isTemporary;
}

async function whyExempt(
  cluster: Cluster,
  { metadata }: KubeObject,
  engineNamespace: string,
  claims: string[],
): Promise<string | undefined> {
  const { name, labels = {} } = metadata;
  if (labels[marks.excludeFromBackup] === "true") return `it is labelled ${marks.excludeFromBackup}`;
  if (labels[marks.clone] !== undefined) return "it is a clone";
  if (claims.length > 0) return undefined;
  if (name === engineNamespace || labels[marks.engine] !== undefined) return "it is the engine's";
  if (ofKubernetes.includes(name)) return "it is Kubernetes' own";
  return name === "default" && (await isUnused(cluster, name)) ? "it is empty" : undefined;
}

async function isUnused(cluster: Cluster, namespace: string): Promise<boolean> {
  const kinds = [endpoints.pods, endpoints.secrets, endpoints.configMaps];
  const lists = await Promise.all(
    kinds.map((kind) => unless([403], cluster.list(kind, { namespace, metadataOnly: true }))),
  );
  return lists.every((objects) => objects?.every(({ metadata }) => metadata.name === rootCaName));
}
