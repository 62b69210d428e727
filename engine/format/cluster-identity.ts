// Whether backups are of one cluster, although a user who may not read `kube-system` knows it only by its address.
import { Components, groupBy } from "../base/collections.js";
import { sha256 } from "../base/digest.js";
import { valueAt } from "../base/field-path.js";
import { isGlob } from "../base/glob.js";
import { unless } from "../kube/api-error.js";
import { endpoints } from "../kube/api-kind.js";
import { rootCaName } from "../kube/cluster-made.js";
import type { Cluster } from "../kube/cluster.js";

export interface ClusterIdentity {
  /** A UID, or an address. */
  clusterId?: string;
  /** A digest of the cluster's root certificate, which every namespace holds a copy of. */
  clusterAuthority?: string;
}

const mostNamespacesAsked = 4;

/** `namespaces` are those in which the user may have rights. */
export async function authorityOf(cluster: Cluster, namespaces: string[] = []): Promise<string | undefined> {
  const named = namespaces.filter((name) => !isGlob(name)).slice(0, mostNamespacesAsked);
  for (const namespace of isAddress(cluster.id) ? named : ["kube-system", ...named]) {
    const rootCa = await unless([403], cluster.get(endpoints.configMaps, { namespace, name: rootCaName }));
    const certificate = valueAt<Record<string, string>>(rootCa, "data")?.["ca.crt"];
    if (certificate) return sha256(certificate).slice(0, 32);
  }
  return undefined;
}

export function isSameCluster(a: ClusterIdentity, b: ClusterIdentity): boolean {
  // Two clusters may share an authority, so where both have a UID, that decides.
  const byAuthority = a.clusterAuthority && b.clusterAuthority && (isAddress(a.clusterId) || isAddress(b.clusterId));
  return byAuthority ? a.clusterAuthority === b.clusterAuthority : a.clusterId === b.clusterId;
}

/** The id by which this connection knows the cluster that a backup is of, if it is this one; otherwise the backup's. */
export async function idAsSeenFrom(
  cluster: Cluster,
  source: ClusterIdentity,
  namespaces: string[],
): Promise<string | undefined> {
  if (!source.clusterAuthority || isAddress(source.clusterId) === isAddress(cluster.id)) return source.clusterId;
  const here = { clusterId: cluster.id, clusterAuthority: await authorityOf(cluster, namespaces) };
  return isSameCluster(source, here) ? cluster.id : source.clusterId;
}

/** The first of each cluster. */
export function oneForEachCluster<T extends ClusterIdentity>(identities: T[]): T[] {
  const linked = new Components();
  identities.forEach((one, index) =>
    identities.forEach((other, at) => isSameCluster(one, other) && linked.link(String(index), String(at))),
  );
  const groups = groupBy(identities, (one) => linked.rootOf(String(identities.indexOf(one))));
  return [...groups.values()].flatMap((group) => {
    const withUid = group.filter(({ clusterId }) => !isAddress(clusterId));
    const ofUids = [...groupBy(withUid, ({ clusterId }) => clusterId).values()];
    // An address that fits two clusters does not make them one.
    return (ofUids.length > 1 ? ofUids : [group]).flatMap((alike) => alike.slice(0, 1));
  });
}

export function isAddress(id: string | undefined): boolean {
  return id?.includes("://") ?? false;
}
