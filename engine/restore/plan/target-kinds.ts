import { unique } from "../../base/collections.js";
import { valueAt } from "../../base/field-path.js";
import { crdResource, type KubeObject, splitApiVersion, splitResource } from "../../base/object.js";
import type { ItemSet } from "../../format/item-set.js";
import { type ApiKind, kindOfCrd, webhookFreeVersion } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import { discover } from "../../kube/discovery.js";
import { KindIndex } from "../../kube/kind-index.js";
import { readable } from "./readable.js";

/** What the target serves now, and what it will once the backup's CRDs and APIServices are in. */
export interface TargetKinds {
  served: KindIndex;
  kinds: KindIndex;
  webhookFree: Map<string, string | undefined>;
  /** The kind of an object that an aggregated server will serve. Only that server could describe it. */
  awaited(resource: string, object: KubeObject): ApiKind | undefined;
}

export async function targetKinds(cluster: Cluster, items: ItemSet, updatesCrds: boolean): Promise<TargetKinds> {
  const { kinds: served, unavailable } = await discover(cluster);
  const webhookFree = new Map<string, string | undefined>();
  const coming: ApiKind[] = [];
  for (const crd of readable(items, crdResource)) {
    const kind = kindOfCrd(crd);
    const present = served.get(crd.metadata.name);
    webhookFree.set(crd.metadata.name, webhookFreeVersion(crd));
    if (kind && !present) coming.push(kind);
    else if (kind && present && updatesCrds)
      coming.push({
        ...present,
        versions: unique([...present.versions, ...kind.versions]),
        statusVersions: kind.statusVersions,
      });
  }
  const isUpdate = ({ resource }: ApiKind): boolean => served.get(resource) !== undefined;
  const aggregated = [...readable(items, "apiservices.apiregistration.k8s.io")].filter((service) =>
    valueAt(service, "spec.service"),
  );
  const awaitedGroups = new Set([
    ...aggregated.map((service) => valueAt<string>(service, "spec.group")),
    ...unavailable.map(({ apiVersion }) => splitApiVersion(apiVersion).group),
  ]);
  return {
    served,
    kinds: new KindIndex([
      ...served.all.map((kind) => coming.find((other) => other.resource === kind.resource) ?? kind),
      ...coming.filter((kind) => !isUpdate(kind)),
    ]),
    webhookFree,
    awaited(resource, { apiVersion, kind, metadata }) {
      const { group, version } = splitApiVersion(apiVersion);
      if (!awaitedGroups.has(group)) return undefined;
      const { plural } = splitResource(resource);
      return {
        resource,
        apiVersion,
        plural,
        kind,
        aliases: [],
        namespaced: !!metadata.namespace,
        verbs: [],
        statusVersions: [version],
        versions: [version],
      };
    },
  };
}
