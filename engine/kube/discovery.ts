import { crdResource, splitApiVersion } from "../base/object.js";
import { messageOf } from "../base/problem.js";
import { ApiError, hasStatus, unless } from "./api-error.js";
import { type ApiKind, endpoints, groupPath, kindOfCrd } from "./api-kind.js";
import type { Cluster } from "./cluster.js";
import { KindIndex } from "./kind-index.js";
import { Throttle } from "./throttle.js";

interface ApiGroup {
  preferredVersion?: { groupVersion: string };
  versions: { groupVersion: string }[];
}

interface ApiResource {
  name: string;
  singularName?: string;
  shortNames?: string[];
  kind: string;
  namespaced: boolean;
  verbs?: string[] | null;
}

export interface Discovery {
  kinds: KindIndex;
  /** Group versions that are registered but did not answer. */
  unavailable: { apiVersion: string; reason: string }[];
  /** The resources that CRDs define. For a user who may not list those, all outside Kubernetes' own groups. */
  custom: Set<string>;
}

/** Asks the cluster what it serves now. Nothing is cached between runs. */
export async function discover(cluster: Cluster): Promise<Discovery> {
  const [{ groups }, crds] = await Promise.all([
    cluster.api.json<{ groups: ApiGroup[] }>({ path: "/apis" }),
    unless([403], cluster.list(endpoints.crds, { metadataOnly: true })),
  ]);
  const apiVersions = groups.flatMap(({ preferredVersion, versions }) => [preferredVersion ?? [], versions].flat());
  const unavailable: Discovery["unavailable"] = [];
  // Each further request at once would open a connection, which takes longer than the answer.
  const turns = new Throttle(8);
  const answers = await Promise.all(
    [...new Set(["v1", ...apiVersions.map(({ groupVersion }) => groupVersion)])].map(async (apiVersion) => {
      try {
        const { resources } = await turns.run(() =>
          cluster.api.json<{ resources?: ApiResource[] | null }>({ path: groupPath(apiVersion) }),
        );
        return kindsOf(apiVersion, resources ?? []);
      } catch (error) {
        if (!(error instanceof ApiError) || apiVersion === "v1") throw error;
        if (!hasStatus(error, 404)) unavailable.push({ apiVersion, reason: messageOf(error) });
        return [];
      }
    }),
  );

  const kinds = new Map<string, ApiKind>();
  for (const kind of answers.flat()) {
    const preferred = kinds.get(kind.resource);
    preferred?.versions.push(...kind.versions);
    preferred?.statusVersions.push(...kind.statusVersions);
    kinds.set(kind.resource, preferred ?? kind);
  }
  const foreign = [...kinds.keys()].filter((resource) => /\..*\./.test(resource) && !resource.endsWith(".k8s.io"));
  const custom = new Set(crds?.map(({ metadata }) => metadata.name) ?? foreign);
  // Discovery lags behind a new CRD, whose objects may exist already.
  for (const name of custom) {
    const crd = kinds.has(name)
      ? undefined
      : await unless([403], cluster.get(kinds.get(crdResource) ?? endpoints.crds, { name }));
    const kind = crd && kindOfCrd(crd);
    if (kind) kinds.set(name, kind);
  }
  return { kinds: new KindIndex(kinds.values()), unavailable, custom };
}

function kindsOf(apiVersion: string, resources: ApiResource[]): ApiKind[] {
  const { group, version } = splitApiVersion(apiVersion);
  return resources
    .filter(({ name }) => !name.includes("/"))
    .map(({ name, singularName, shortNames = [], kind, namespaced, verbs }) => ({
      resource: group ? `${name}.${group}` : name,
      apiVersion,
      plural: name,
      kind,
      aliases: [kind.toLowerCase(), singularName ?? "", ...shortNames].filter(Boolean),
      namespaced,
      verbs: verbs ?? [],
      statusVersions: resources.some((other) => other.name === `${name}/status`) ? [version] : [],
      versions: [version],
    }));
}
