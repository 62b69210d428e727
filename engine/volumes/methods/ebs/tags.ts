export type Tags = Record<string, string>;

/** On everything that we create. */
const managedTag = "pulumi-lifeboat/managed";
/** Ties a resource to an entry of a run's ledger before its id is known. */
export const entryTag = "pulumi-lifeboat/entry";
/** Holds the URL of the store whose run made it: one engine's role must not reach another's snapshots. */
export const storeTag = "pulumi-lifeboat/store";
/** Auto Mode's driver attaches only volumes, and restores only snapshots, that have its cluster's name in this tag. */
export const autoModeTag = "eks:eks-cluster-name";
/** On each snapshot that an EBS driver took. */
export const driverSnapshotTag = "CSIVolumeSnapshotName";
const mostTags = 50;

export function entryTags(entryName: string, storeUrl = "none"): Tags {
  return { [entryTag]: entryName, [storeTag]: storeUrl.slice(0, 256) };
}

export function tagsOf(list: { Key?: string; Value?: string }[] = []): Tags {
  return Object.fromEntries(list.map(({ Key = "", Value = "" }) => [Key, Value]));
}

/** `ours` always fit; of `inherited`, as many as EC2 allows. */
export function tagList(inherited: Tags, ours: Tags): { Key: string; Value: string }[] {
  const kept = Object.entries(inherited).filter(
    ([key]) => !key.startsWith("aws:") && key.length <= 128 && !(key in ours) && key !== managedTag,
  );
  return [...Object.entries({ ...ours, [managedTag]: "true" }), ...kept]
    .slice(0, mostTags)
    .map(([Key, Value]) => ({ Key, Value }));
}

/** Hands a restored volume to the cluster named `clusterName`. */
export function ownedBy(tags: Tags, clusterName: string | undefined): Tags {
  if (!clusterName) return tags;
  const owner = {
    [autoModeTag]: clusterName,
    // The cluster-scoped policy of the add-on's driver asks for this one.
    "ebs.csi.aws.com/cluster-name": clusterName,
    KubernetesCluster: clusterName,
    [`kubernetes.io/cluster/${clusterName}`]: "owned",
  };
  const others = Object.entries(tags).filter(([key]) => !key.startsWith("kubernetes.io/cluster/") && !(key in owner));
  // First, so that it is others which EC2's limit leaves out.
  return { ...owner, ...Object.fromEntries(others) };
}
