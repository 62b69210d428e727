// A volume without a claim exists only once its pod does, so an init container holds the pod until it is filled.
import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import { itemRef } from "../../../base/object.js";
import type { SavedVolume } from "../../../format/manifest.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { Container, Pod } from "../../../kube/builtin-kinds.js";
import type { FillRun } from "../../fill/request.js";
import { resultsIn } from "../../kopia/output.js";
import { downloadScript, quote } from "../../kopia/script.js";
import { onNode } from "../../movers/placement.js";
import { volumeFailure } from "../../run.js";
import { openRepository } from "./download.js";
import { nodePathOf } from "./node-path.js";

export const waitContainerName = "restore-wait";

export function waitContainer(volumeNames: string[], image: string, marker: string): Container {
  const waits = volumeNames.map(
    (name) => `until [ -e ${quote(`/restores/${name}/.velero/${marker}`)} ]; do sleep 1; done`,
  );
  const small = { cpu: "50m", memory: "32Mi" };
  return {
    name: waitContainerName,
    image,
    command: ["sh", "-c", ["trap exit TERM", ...waits].join("; ")],
    resources: { requests: small, limits: small },
    securityContext: {
      runAsNonRoot: true,
      runAsUser: 65534,
      allowPrivilegeEscalation: false,
      capabilities: { drop: ["ALL"] },
      seccompProfile: { type: "RuntimeDefault" },
    },
    volumeMounts: volumeNames.map((name) => ({ name, mountPath: `/restores/${name}`, readOnly: true })),
  };
}

export async function fillPodVolumes(
  run: FillRun,
  name: { namespace?: string; name: string },
  volumes: SavedVolume[],
  marker: string,
): Promise<void> {
  const timeout = run.access.csiSnapshotTimeout;
  const pod = await pollUntil(
    async () => {
      const found = await run.cluster.get<Pod>(endpoints.pods, name);
      if (!found) throw volumeFailure("the pod was deleted");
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
  const work = volumes.flatMap(({ mount, files }) => {
    const entry = pod.spec.volumes?.find((volume) => volume.name === mount?.volume);
    return entry && files ? { entry, files, path: `/data/${entry.name}` } : [];
  });
  const repository = await openRepository(run, work[0]?.files.repository ?? "");
  const downloads = work.map(({ files, path, entry }) => ({
    snapshotId: files.snapshotId,
    path,
    marker,
    onlyIfEmpty: !entry.emptyDir,
  }));
  const mounts = work.map(({ entry, path }) => ({
    path,
    readOnly: false,
    source: { hostPath: { path: nodePathOf(pod, entry, undefined, settings), type: "Directory" } },
  }));
  const script = downloadScript(repository, downloads, run.download);
  const task = {
    subject: `${name.namespace}/${name.name}`,
    script,
    repository,
    mounts,
    placement: onNode(pod.spec.nodeName ?? ""),
    live: true,
  };
  for (const { occupied } of resultsIn<{ occupied: string }>(await run.movers.execute(task))) {
    const message = `its volume ${occupied.slice("/data/".length)} already holds files, which were kept in place of the backup's`;
    run.journal.warn({ code: "volume-kept", object: itemRef("pods", name), message });
  }
}
