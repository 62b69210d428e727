import type { Survey } from "../../backup/survey.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import type { BackupContent } from "../../spec/backup.js";
import { labelsPass } from "../../spec/filters.js";
import type { Journal } from "../../spec/journal.js";
import { type Claim, claimNameOf, type Pod, type StorageClass, type Volume } from "../../spec/kinds.js";
import type { MoverSettings } from "../../spec/movers.js";
import { marks } from "../../spec/names.js";
import { itemRef, type KubeObject } from "../../spec/object.js";
import { problemOf } from "../../spec/problem.js";
import type { VolumeResult } from "../../spec/result.js";
import type { StoreSpec } from "../../spec/store.js";
import { chooseSnapshotClass } from "../../volumes/csi/snapshot-class.js";
import { ebsVolumeOf } from "../../volumes/ebs/volume-source.js";
import { outOfMoversReach } from "../../volumes/files/movers.js";
import {
  anywhere,
  besideVolume,
  both,
  byLoadAffinity,
  deadAffinities,
  fittingNodes,
  onNode,
  type Placement,
} from "../../volumes/files/placement.js";
import { readMoverSettings } from "../../volumes/files/settings.js";
import type { VolumeSubject } from "../../volumes/policy.js";
import { volumeFailure } from "../../volumes/run.js";
import { wishFor } from "../../volumes/wish.js";

type Spec = BackupContent & { store: StoreSpec };

interface Means {
  spec: Spec;
  snapshotClasses: KubeObject[];
  nodes: KubeObject[];
  settings: MoverSettings;
}

/** Foresees each claim's verdict, without taking a snapshot or starting a mover. */
export async function checkVolumes(
  cluster: Cluster,
  survey: Survey,
  spec: Spec,
  journal: Journal,
): Promise<{ summary: string; volumes: VolumeResult[] }> {
  const list = async <T = KubeObject>(endpoint: keyof typeof endpoints): Promise<T[]> =>
    (await unless([403, 404], cluster.list<T>(endpoints[endpoint]))) ?? [];
  const means: Means = {
    spec,
    snapshotClasses: await list("snapshotClasses"),
    nodes: await list("nodes"),
    settings: await readMoverSettings(cluster, spec),
  };
  const classNames = (await list<StorageClass>("storageClasses")).map(({ metadata }) => metadata.name);
  for (const message of deadAffinities(means.settings, classNames)) journal.warn({ code: "affinity-unused", message });

  const bound = new Map((await list<Volume>("volumes")).map((volume) => [volume.metadata.name, volume]));
  const volumes: VolumeResult[] = [];
  for (const { metadata } of survey.scope.allows({ resource: "persistentvolumeclaims", namespaced: true })
    ? survey.namespaces
    : []) {
    for (const subject of await subjectsIn(cluster, metadata.name, spec, bound)) {
      volumes.push({ namespace: subject.namespace, claim: subject.name, ...foreseeOrReport(subject, means, journal) });
    }
  }
  const moverNodes = fittingNodes(means.nodes, placed(byLoadAffinity(means.settings), means)).length;
  return {
    volumes,
    summary: `${volumes.length} claims, ${means.snapshotClasses.length} snapshot classes, ${moverNodes} nodes for movers`,
  };
}

async function subjectsIn(
  cluster: Cluster,
  namespace: string,
  spec: Spec,
  bound: Map<string, Volume>,
): Promise<VolumeSubject[]> {
  const claims = (await unless([403], cluster.list<Claim>(endpoints.claims, { namespace }))) ?? [];
  const pods = (claims.length > 0 && (await unless([403], cluster.list<Pod>(endpoints.pods, { namespace })))) || [];
  return claims.flatMap((claim) => {
    const { name, labels } = claim.metadata;
    const users = pods.flatMap((pod) =>
      (pod.spec.volumes ?? []).filter((volume) => claimNameOf(pod, volume) === name).map((volume) => ({ pod, volume })),
    );
    const isSelected = [claim, ...users.map(({ pod }) => pod)].some(({ metadata }) =>
      labelsPass(spec, metadata.labels),
    );
    return isSelected && labels?.[marks.excludeFromBackup] !== "true"
      ? { namespace, name, claim, users, volume: bound.get(claim.spec.volumeName ?? "") }
      : [];
  });
}

type Outlook = Pick<VolumeResult, "verdict" | "reason" | "moved">;

function foreseeOrReport(subject: VolumeSubject, means: Means, journal: Journal): Outlook {
  try {
    return foresee(subject, means);
  } catch (error) {
    const problem = problemOf(error, "volume-failed", itemRef("persistentvolumeclaims", subject));
    journal.error({
      ...problem,
      code: "would-be-unprotected",
      message: `its data would not be saved: ${problem.message}`,
    });
    return { verdict: "unprotected", reason: problem.message, moved: false };
  }
}

function foresee(subject: VolumeSubject, means: Means): Outlook {
  const { spec } = means;
  const { claim, volume, users } = subject;
  const { method = "skip", because = "" } = wishFor(subject, spec) ?? {};
  const outlook = (verdict: Outlook["verdict"], moved = false): Outlook => ({
    verdict,
    moved,
    reason: `by ${because}`,
  });
  if (method === "skip" || method === "custom") return outlook(method === "skip" ? "skipped" : "custom");
  if (!claim || claim.status?.phase === "Pending")
    return { ...outlook("unprotected"), reason: "it is not bound, so it has no data yet" };
  if (!volume) throw volumeFailure("its volume cannot be read", "Grant `get` and `list` on persistentvolumes.");

  const driver = method !== "files" && volume.spec.csi?.driver;
  if (driver && chooseSnapshotClass(means.snapshotClasses, driver, claim, spec.annotations)) {
    if (spec.snapshotMoveData) checkMover(claim, byLoadAffinity(means.settings, claim.spec.storageClassName), means);
    return outlook("csi-snapshot", spec.snapshotMoveData);
  }
  if (method !== "files" && ebsVolumeOf(volume)) return outlook("ebs-snapshot");
  if (method === "snapshot-or-skip") return outlook("skipped");
  if (method === "snapshot")
    throw volumeFailure(
      `${because} asks for a snapshot, and nothing can take one`,
      "Add a VolumeSnapshotClass for its driver.",
    );
  const node = users.find(({ pod }) => pod.status?.phase === "Running")?.pod.spec.nodeName;
  checkMover(claim, node ? onNode(node) : besideVolume(volume), means);
  return outlook("files", true);
}

function placed(placement: Placement, { settings }: Means): Placement {
  return both(placement, { ...anywhere, tolerations: settings.tolerations ?? [] });
}

function checkMover(claim: Claim, placement: Placement, means: Means): void {
  const unreachable = outOfMoversReach(means.spec.store);
  const orSnapshot = "or add a VolumeSnapshotClass for its driver.";
  if (claim.spec.volumeMode === "Block")
    throw volumeFailure("a block volume has no files to copy", "Save it as a snapshot that stays with its driver.");
  if (unreachable) throw volumeFailure(unreachable, `Use an S3 store that pods can reach, ${orSnapshot}`);
  if (fittingNodes(means.nodes, placed(placement, means)).length === 0)
    throw volumeFailure("no Ready node fits a mover", `Check the nodes and \`movers\`, ${orSnapshot}`);
}
