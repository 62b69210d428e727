import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { valueAt } from "../../base/field-path.js";
import { unless } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { conditionOf, type Pod } from "../../kube/builtin-kinds.js";
import type { Cluster, Name } from "../../kube/cluster.js";
import { moverUnavailable, type VolumeRun } from "../run.js";

export const hopeless =
  /^(ImagePullBackOff|ErrImageNeverPull|InvalidImageName|CreateContainerConfigError|CreateContainerError)$/;

/** The newest warning that the cluster has about an object. */
export async function lastWarning(
  cluster: Cluster,
  { namespace, name }: Name,
  kind?: string,
): Promise<string | undefined> {
  const fieldSelector = `involvedObject.name=${name},type=Warning${kind ? `,involvedObject.kind=${kind}` : ""}`;
  const events = (await unless([403], cluster.list(endpoints.events, { namespace, fieldSelector }))) ?? [];
  return valueAt<string>(events.at(-1), "message");
}

/** Waits until the pod that `find` gives has left Pending. What can never start is said at once. */
export async function awaitStart(run: VolumeRun, role: string, find: () => Promise<Pod | undefined>): Promise<Pod> {
  const timeout = run.access.csiSnapshotTimeout;
  let pod: Pod | undefined;
  const started = await pollUntil(
    async () => {
      pod = await find();
      const waiting = pod?.status?.containerStatuses
        ?.map(({ state }) => state?.waiting)
        .find((one) => hopeless.test(one?.reason ?? ""));
      if (waiting) {
        throw moverUnavailable(
          `${role} cannot start: ${waiting.message ?? waiting.reason}`,
          "Check `movers.image` and its pull secrets.",
        );
      }
      return pod && pod.status?.phase !== "Pending" && pod;
    },
    milliseconds(timeout),
    run.signal,
  );
  if (started) return started;
  const why = pod && (conditionOf(pod, "PodScheduled")?.message ?? (await lastWarning(run.cluster, pod.metadata)));
  throw moverUnavailable(`${role} did not start within ${timeout}${why ? `: ${why}` : ""}`);
}
