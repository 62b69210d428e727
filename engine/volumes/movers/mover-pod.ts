// Follows the pod of a mover's Job to its end.
import { setTimeout as sleep } from "node:timers/promises";
import { milliseconds } from "../../base/duration.js";
import { endpoints } from "../../kube/api-kind.js";
import { conditionOf, hasEnded, type Pod } from "../../kube/builtin-kinds.js";
import type { Cluster, Name } from "../../kube/cluster.js";
import { lastLinesOf } from "../../kube/pod-log.js";
import { complaintIn, progressIn, remedyFor } from "../kopia/output.js";
import { doneMark } from "../kopia/script.js";
import { moverUnavailable, volumeFailure, type VolumeRun } from "../run.js";
import { moverContainer } from "./job.js";
import { awaitStart, lastWarning } from "./pod-watch.js";

const progressMs = 1500;
// The Job's controller tries again, and these clear by themselves.
const passingRefusal = /Operation cannot be fulfilled|status unknown for quota|serviceaccount \S+ not found/;

/** Returns the end of what its script printed. */
export async function followMover(
  run: VolumeRun,
  job: Name,
  subject: string,
  whileStarting?: () => Promise<void>,
): Promise<string> {
  const { cluster, journal, access, signal } = run;
  const { metadata } = await awaitStart(run, "the mover", async () => {
    await whileStarting?.();
    return podOf(cluster, job);
  });
  const log = (tailLines: number): Promise<string> => lastLinesOf(cluster, metadata, moverContainer, tailLines);

  const startedAt = performance.now();
  for (let shownAt = startedAt; ;) {
    const pod = await cluster.get<Pod>(endpoints.pods, metadata);
    if (!pod) throw moverUnavailable("the mover's pod was deleted while it worked");
    const ending = endingOf(pod);
    if (ending?.kind === "done") return log(1000);
    if (ending?.kind === "stopped") throw moverUnavailable(`the mover was stopped: ${ending.reason}`, ending.remedy);
    if (ending) {
      const complaint = complaintIn(await log(50).catch(() => ""));
      throw volumeFailure(`the mover failed: ${complaint}`, remedyFor(complaint));
    }

    const elapsed = performance.now() - startedAt;
    if (elapsed >= milliseconds(access.itemOperationTimeout)) {
      const message = `the mover did not finish within ${access.itemOperationTimeout}`;
      throw moverUnavailable(message, "Raise itemOperationTimeout.");
    }
    // The kubelet takes a second or two to notice that a container has ended.
    const tail = await log(2).catch(() => "");
    if (tail.endsWith(`${doneMark}\n`)) return log(1000);
    if (performance.now() - shownAt >= progressMs) {
      shownAt = performance.now();
      const progress = progressIn(tail);
      if (progress) journal.progress(`copying ${subject}`, progress.done, progress.total, "bytes");
    }
    // The application may be frozen until this ends, so the wait stays a small part of the copy.
    await sleep(Math.min(Math.max(elapsed / 20, 200), progressMs), undefined, { signal });
  }
}

type Ending = { kind: "done" | "failed" } | { kind: "stopped"; reason: string; remedy?: string };

/** Goes by the container. The pod's phase follows seconds later, and beside an injected sidecar never. */
export function endingOf(pod: Pod): Ending | undefined {
  const exit = pod.status?.containerStatuses?.find(({ name }) => name === moverContainer)?.state?.terminated;
  if (!exit && !hasEnded(pod)) return undefined;
  if (exit?.exitCode === 0) return { kind: "done" };
  if (exit?.reason === "OOMKilled")
    return { kind: "stopped", reason: "it ran out of memory", remedy: "Raise `movers.podResources.memoryLimit`." };
  const disruption = pod.status?.message ?? conditionOf(pod, "DisruptionTarget")?.message;
  if (disruption) return { kind: "stopped", reason: disruption };
  if (pod.metadata.deletionTimestamp) return { kind: "stopped", reason: "its pod was deleted" };
  return exit?.reason === "StartError"
    ? { kind: "stopped", reason: "its shell could not be started", remedy: "Check `movers.image`." }
    : { kind: "failed" };
}

async function podOf(cluster: Cluster, job: Name): Promise<Pod | undefined> {
  const { namespace } = job;
  const [pod] = await cluster.list<Pod>(endpoints.pods, { namespace, labelSelector: `job-name=${job.name}` });
  const refusal = pod ? undefined : await lastWarning(cluster, job);
  if (!refusal || passingRefusal.test(refusal)) return pod;
  // The Job has failed, and what stopped its pod took that away too.
  if (/backoff limit|specified deadline/.test(refusal))
    throw moverUnavailable("the mover's pod was deleted before it started");
  throw moverUnavailable(
    `the mover's pod was refused: ${refusal}`,
    /quota/.test(refusal)
      ? `Set \`movers.podResources\`, or raise the quota of the namespace ${namespace}.`
      : `Let privileged pods run in the namespace ${namespace}.`,
  );
}
