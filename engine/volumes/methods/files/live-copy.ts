// Reads a volume's files where the kubelet has mounted it.
import { posix } from "node:path";
import { LifeboatError } from "../../../base/problem.js";
import { type Claim, hasEnded, type Pod } from "../../../kube/builtin-kinds.js";
import { stillThere, successorsOf, usersOf } from "../../current-pods.js";
import type { Mount } from "../../movers/job.js";
import { besideVolume, onNode, type Placement } from "../../movers/placement.js";
import { volumeFailure } from "../../run.js";
import { isMounting, type SourceVolume, sourceVolumeOf, type VolumeUser } from "../../source-volumes.js";
import type { Moment, SavedData } from "../method.js";
import { type Copied, dataPath, type FileCopier } from "./copier.js";
import { withHolder } from "./holder.js";
import { nodePathOf } from "./node-path.js";

const mostPods = 3;

class PodGone extends LifeboatError {
  constructor(readonly pod: Pod) {
    const message = `pod ${pod.metadata.name} went away before its files were read`;
    super({ code: "pod-gone", message, remedy: "Back up again." });
  }
}

/** If the pod that it reads through goes away, it goes on with the one that takes the claim over. */
export async function copyLive(copier: FileCopier, listed: SourceVolume, moment: Moment): Promise<SavedData> {
  // Velero finds the files by a pod that is in the backup.
  const user = listed.users.find(isMounting);
  const { metadata, spec } = user?.pod ?? {};
  const mount = user && {
    pod: metadata?.name ?? "",
    uid: metadata?.uid,
    volume: user.volume.name,
    node: spec?.nodeName,
  };
  for (let [source, tried] = [user ? listed : await withCurrentUsers(copier, listed), 1]; ; tried++) {
    try {
      return { ...(await copyOnce(copier, source, moment)), mount };
    } catch (error) {
      if (!(error instanceof PodGone) || !listed.claim || tried === mostPods) throw error;
      source = sourceVolumeOf(listed.claim, listed.volume, await successorsOf(copier.run.cluster, error.pod));
    }
  }
}

export async function checkCanCopyLive(copier: FileCopier, source: SourceVolume): Promise<void> {
  await readerOf(copier, source);
}

/** The listing may have caught it between two pods, and a holder would be in the new one's way. */
async function withCurrentUsers({ run: { cluster } }: FileCopier, source: SourceVolume): Promise<SourceVolume> {
  if (!source.claim) return source;
  const pods = await usersOf(cluster, source.namespace, [source.name]);
  const leaving = pods.find(({ metadata }) => metadata.deletionTimestamp);
  return sourceVolumeOf(source.claim, source.volume, leaving ? await successorsOf(cluster, leaving) : pods);
}

async function copyOnce(copier: FileCopier, source: SourceVolume, moment: Moment): Promise<Copied> {
  const { run, movers } = copier;
  const reader = await readerOf(copier, source);
  if ("user" in reader) return copyMounted(copier, source, reader.user, moment);
  const holding = { placement: await movers.placed(reader.placement), settings: await movers.settings() };
  return withHolder(run, reader.claim, holding, (holder) => copyMounted(copier, source, holder, moment));
}

/** The pod through which the volume can be read, or else where a holder must mount its claim. */
async function readerOf(
  copier: FileCopier,
  { claim, volume, users }: SourceVolume,
): Promise<{ user: VolumeUser } | { claim: Claim; placement: Placement }> {
  if (claim?.spec.volumeMode === "Block")
    throw volumeFailure("a block volume has no files to copy", "Save it as a CSI snapshot, which can be moved.");
  const user = users.find(isMounting);
  // A volume that one node holds can be mounted only there.
  const node = (user ?? users.find(({ pod }) => !hasEnded(pod) && pod.spec.nodeName))?.pod.spec.nodeName;
  const placement = node ? onNode(node) : besideVolume(volume);
  // A pod goes with its node.
  const candidates = await copier.check(placement).catch(async (error: unknown) => {
    if (user && !(await stillThere(copier.run.cluster, user.pod))) return [];
    throw error;
  });
  if (user) return { user };
  if (!claim) throw volumeFailure("its pod is not running, or does not mount it");
  if (volume?.spec.hostPath && !volume.spec.nodeAffinity && candidates.length > 1) {
    throw volumeFailure(
      "no pod mounts it, and its hostPath volume does not say which node holds the files",
      "Give the volume a nodeAffinity.",
    );
  }
  return { claim, placement };
}

async function copyMounted(
  copier: FileCopier,
  source: SourceVolume,
  { pod, volume: entry }: VolumeUser,
  { quiescence: { standIn, effect }, excludePaths }: Moment,
): Promise<Copied> {
  const checkPod = async (): Promise<void> => {
    if (!(await stillThere(copier.run.cluster, pod))) throw new PodGone(pod);
  };
  await checkPod();
  // The exact folder and no mount propagation: if the pod goes, the mover keeps seeing its files, not an empty folder.
  const hostPath = { path: nodePathOf(pod, entry, source.volume, await copier.movers.settings()), type: "Directory" };
  const whole: Mount = { path: dataPath, readOnly: true, source: { hostPath } };
  // A sub-path, unlike a longer host path, cannot be led out of the volume by a link.
  const covering = standIn && { ...whole, path: posix.join(dataPath, standIn.folder), subPath: standIn.copy };
  const mounts = covering?.path === dataPath ? [covering] : [whole, ...(covering ? [covering] : [])];
  const task = { mounts, placement: onNode(pod.spec.nodeName ?? ""), live: true, whileStarting: checkPod };
  // A frozen application goes before those that only wait.
  return copier.upload(source, { ...task, rank: effect ? -1 : 0 }, { excludePaths }).finally(checkPod);
}
