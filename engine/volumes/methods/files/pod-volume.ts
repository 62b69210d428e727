// A volume without a claim exists only once its pod does, so an init container holds the pod until it is filled.
import { posix } from "node:path";
import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import { itemRef, qualifiedName } from "../../../base/object.js";
import type { FileData, SavedVolume } from "../../../format/manifest.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { Container, Pod, PodVolume } from "../../../kube/builtin-kinds.js";
import type { FillRun } from "../../fill/request.js";
import type { Mount } from "../../movers/job.js";
import { onNode } from "../../movers/placement.js";
import { volumeFailure } from "../../run.js";
import { fillSignalVolume } from "../../source-volumes.js";
import { openRepository, reportOn } from "./download.js";
import { downloadScript } from "./download-script.js";
import { nodePathOf } from "./node-path.js";

export const waitContainerName = "restore-wait";
const signalFile = "/lifeboat/filled";

/** It looks at a volume of its own, since the pod's may be closed to it, and must hold nothing of ours. */
export function waitContainer(image: string): Container {
  const small = { cpu: "50m", memory: "32Mi" };
  return {
    name: waitContainerName,
    image,
    command: ["sh", "-c", `trap "exit 1" TERM; until [ -e ${signalFile} ]; do sleep 1; done`],
    resources: { requests: small, limits: small },
    securityContext: {
      runAsNonRoot: true,
      runAsUser: 65534,
      allowPrivilegeEscalation: false,
      capabilities: { drop: ["ALL"] },
      seccompProfile: { type: "RuntimeDefault" },
    },
    volumeMounts: [{ name: fillSignalVolume, mountPath: posix.dirname(signalFile), readOnly: true }],
  };
}

/** Whether a restore has made this pod and not finished filling it. */
export function awaitsFiles({ spec, status }: Pod): boolean {
  const state = status?.initContainerStatuses?.find(({ name }) => name === waitContainerName)?.state;
  return (
    status?.phase === "Pending" &&
    Boolean(spec.initContainers?.some(({ name }) => name === waitContainerName)) &&
    state?.terminated?.exitCode !== 0
  );
}

/** Returns the volumes that held files of their own, and were left as they were. */
export async function fillPodVolumes(
  run: FillRun,
  name: { namespace?: string; name: string },
  volumes: SavedVolume[],
): Promise<SavedVolume[]> {
  const timeout = run.access.csiSnapshotTimeout;
  const pod = await pollUntil(
    async () => {
      const found = await run.cluster.get<Pod>(endpoints.pods, name);
      if (!found) throw volumeFailure("the pod was deleted");
      if (!found.spec.volumes?.some((volume) => volume.name === fillSignalVolume))
        throw volumeFailure(
          "it was made by a restore that this one cannot finish",
          "Delete the pod, and restore again.",
        );
      return (
        found.status?.initContainerStatuses?.some(
          (status) => status.name === waitContainerName && status.state?.running,
        ) && found
      );
    },
    milliseconds(timeout),
    run.signal,
  );
  if (!pod) throw volumeFailure(`the pod did not start within ${timeout}`);

  const settings = await run.movers.settings();
  const mountOf = (entry: PodVolume, path: string): Mount => ({
    path,
    readOnly: false,
    source: { hostPath: { path: nodePathOf(pod, entry, undefined, settings), type: "Directory" } },
  });
  const work = volumes.map((saved) => {
    const entry = pod.spec.volumes?.find((volume) => volume.name === saved.mount?.volume);
    if (!entry) throw volumeFailure(`it has no volume ${saved.mount?.volume}`);
    const target = entry.emptyDir ? ("scratch" as const) : ("lasting" as const);
    return { ...(saved.files as FileData), saved, entry, target, path: `/data/${entry.name}` };
  });
  const repository = await openRepository(run, work[0]?.repository ?? "");
  const output = await run.movers.execute({
    subject: qualifiedName(name),
    script: downloadScript(repository, work, { ...run.download, signal: signalFile }),
    repository,
    mounts: [
      ...work.map(({ entry, path }) => mountOf(entry, path)),
      mountOf({ name: fillSignalVolume, emptyDir: {} }, posix.dirname(signalFile)),
    ],
    placement: onNode(pod.spec.nodeName ?? ""),
    live: true,
  });
  const object = itemRef("pods", name);
  return work
    .filter(
      ({ path, entry }) => reportOn(run.journal, output, path, { object, volume: `its volume ${entry.name}` }).kept,
    )
    .map(({ saved }) => saved);
}
