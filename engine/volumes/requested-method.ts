import type { Fields } from "../base/object.js";
import { hasEnded, isLive } from "../kube/builtin-kinds.js";
import type { VolumeCapture } from "../spec/volumes.js";
import { matchesPolicy } from "./policy.js";
import { isMounting, sourceOf, typeOf, type SourceVolume, type VolumeUser } from "./source-volumes.js";

/** What the user's settings ask for a volume, before looking at what the cluster can do. */
export interface RequestedMethod {
  /** `best`: a snapshot, or else files. `snapshot-or-skip`: the same where an annotation rules out files. */
  method: "skip" | "files" | "snapshot" | "custom" | "best" | "snapshot-or-skip";
  because: string;
  parameters?: Fields;
  excludePaths?: string[];
}

const optIn = "backup.velero.io/backup-volumes";
const optOut = "backup.velero.io/backup-volumes-excludes";
// Kubernetes fills these from objects or images.
const derivedTypes = ["secret", "configMap", "projected", "downwardAPI", "image", "gitRepo"];

/** Undefined for a pod's own volume that nothing asks for: it gets no verdict. */
export function requestedMethodOf(source: SourceVolume, capture: VolumeCapture): RequestedMethod | undefined {
  const type = typeOf(sourceOf(source)) ?? "";
  if (!source.claim && derivedTypes.includes(type)) return undefined;
  if (!source.claim && isVoid(source, type)) return undefined;
  const requested = requestedByPolicy(source, capture) ?? requestedBySettings(source, capture, type);
  return source.claim || requested.method === "files" ? requested : undefined;
}

/** A pod that has ended is never restored, and an `emptyDir` has files only while it is mounted. */
function isVoid({ users }: SourceVolume, type: string): boolean {
  return users.every((user) => hasEnded(user.pod) || (type === "emptyDir" && !isMounting(user)));
}

function requestedByPolicy(source: SourceVolume, capture: VolumeCapture): RequestedMethod | undefined {
  const policies = capture.resourcePolicy?.volumePolicies ?? [];
  const index = policies.findIndex((policy) => matchesPolicy(policy, source));
  const action = policies[index]?.action;
  // A pod's hostPath is the node's data, so a policy takes it only if it names that type.
  const isNodeData =
    !source.claim && sourceOf(source).hostPath && !policies[index]?.conditions.volumeTypes?.includes("hostPath");
  if (!action || (isNodeData && action.type === "fs-backup")) return undefined;
  return {
    method: action.type === "fs-backup" ? "files" : action.type,
    because: `volume policy ${index + 1}`,
    parameters: action.parameters,
    excludePaths: action.excludePaths,
  };
}

function requestedBySettings(source: SourceVolume, capture: VolumeCapture, type: string): RequestedMethod {
  const names =
    (annotation: string) =>
    ({ pod, volume }: VolumeUser) =>
      pod.metadata.annotations?.[annotation]?.split(",").some((name) => name.trim() === volume.name);
  if (source.users.some(names(optIn))) return { method: "files", because: `the annotation ${optIn}` };
  // A pod can give up its own use of the data, but not another's.
  const live = source.users.filter(({ pod }) => isLive(pod));
  if (source.users.length > 0 && (live.length > 0 ? live : source.users).every(names(optOut)))
    return { method: capture.snapshotVolumes ? "snapshot-or-skip" : "skip", because: `the annotation ${optOut}` };
  const isDefaultCandidate = source.claim
    ? source.claim.spec.volumeMode !== "Block"
    : type !== "hostPath" && source.users.some(isMounting);
  if (capture.defaultVolumesToFsBackup && isDefaultCandidate)
    return { method: "files", because: "defaultVolumesToFsBackup" };
  return capture.snapshotVolumes
    ? { method: "best", because: "default" }
    : { method: "skip", because: "snapshotVolumes: false" };
}
