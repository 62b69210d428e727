import { milliseconds } from "../../../base/duration.js";
import { endpoints } from "../../../kube/api-kind.js";
import type { Claim, Pod, PodVolume } from "../../../kube/builtin-kinds.js";
import type { MoverSettings } from "../../../spec/movers.js";
import { asNobody, schedulingOf, sleeper, undisturbed } from "../../movers/job.js";
import type { Placement } from "../../movers/placement.js";
import { awaitStart } from "../../movers/pod-watch.js";
import { volumeFailure, type VolumeRun } from "../../run.js";

/** Has the kubelet mount a claim that no pod uses, through a pod that only sleeps and holds no credential. */
export async function withHolder<T>(
  run: VolumeRun,
  claim: Claim,
  { placement, settings }: { placement: Placement; settings: MoverSettings },
  work: (user: { pod: Pod; volume: PodVolume }) => Promise<T>,
): Promise<T> {
  const { cluster, ledger } = run;
  const name = { namespace: claim.metadata.namespace ?? "", name: ledger.nextName("holder") };
  const volume = { name: "data", persistentVolumeClaim: { claimName: claim.metadata.name, readOnly: true } };
  const seconds =
    Math.ceil((milliseconds(run.access.itemOperationTimeout) + milliseconds(run.access.csiSnapshotTimeout)) / 1000) * 2;

  const undo = await ledger.expect({ type: "pod", ...name });
  try {
    await cluster.ensure(endpoints.pods, {
      apiVersion: "v1",
      kind: "Pod",
      metadata: { ...name, ...undisturbed, labels: { ...undisturbed.labels, ...ledger.labels } },
      spec: {
        restartPolicy: "Never",
        terminationGracePeriodSeconds: 1,
        automountServiceAccountToken: false,
        ...schedulingOf(placement),
        securityContext: asNobody,
        containers: [
          {
            ...sleeper("holder", seconds, settings),
            volumeMounts: [{ name: volume.name, mountPath: "/data", readOnly: true }],
          },
        ],
        volumes: [volume],
      },
    });
    const pod = await awaitStart(run, "the pod that mounts it", () => cluster.get<Pod>(endpoints.pods, name));
    if (pod.status?.phase !== "Running")
      throw volumeFailure(`the pod that mounts it ended early: ${pod.status?.message ?? pod.status?.phase}`);
    return await work({ pod, volume });
  } finally {
    await ledger.settle(undo);
  }
}
