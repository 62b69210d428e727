import { posix } from "node:path";
import { valueAt } from "../../../base/field-path.js";
import type { Pod, PodVolume, Volume } from "../../../kube/builtin-kinds.js";
import type { MoverSettings } from "../../../spec/movers.js";
import { volumeFailure } from "../../run.js";
import { typeOf } from "../../source-volumes.js";

const pluginFolders: Record<string, string> = {
  emptyDir: "empty-dir",
  local: "local-volume",
  nfs: "nfs",
  iscsi: "iscsi",
  fc: "fc",
  rbd: "rbd",
  cephfs: "cephfs",
};
// The kubelet mounts these in-tree types through their CSI drivers.
const csiTypes = [
  "csi",
  "awsElasticBlockStore",
  "gcePersistentDisk",
  "azureDisk",
  "azureFile",
  "cinder",
  "vsphereVolume",
  "portworxVolume",
];

/** Where a pod's volume is on its node. `bound` is the volume behind its claim, if it has one. */
export function nodePathOf(pod: Pod, entry: PodVolume, bound: Volume | undefined, settings: MoverSettings): string {
  const source = bound?.spec ?? entry;
  const type = typeOf(source) ?? "unknown";
  const ownPath = valueAt<string>(source, "hostPath.path");
  if (ownPath) return ownPath;
  const plugin = csiTypes.includes(type) ? "csi" : pluginFolders[type];
  if (!plugin) throw volumeFailure(`the files of a ${type} volume cannot be read`);
  // The kubelet knows a static pod by its manifest's hash.
  const podId = pod.metadata.annotations?.["kubernetes.io/config.mirror"] ?? pod.metadata.uid ?? "";
  const folder = [
    podId,
    "volumes",
    `kubernetes.io~${plugin}`,
    bound?.metadata.name ?? entry.name,
    plugin === "csi" ? "mount" : "",
  ];
  return posix.join(settings.kubeletRoot ?? "/var/lib/kubelet", "pods", ...folder);
}
