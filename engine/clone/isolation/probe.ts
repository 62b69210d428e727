// Many clusters take NetworkPolicies and enforce none. The probe connects only to two listeners that it starts itself.
import { randomBytes } from "node:crypto";
import { isIP } from "node:net";
import { pollUntil } from "../../base/concurrency.js";
import { milliseconds } from "../../base/duration.js";
import { removeAt, valueAt, valuesAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import { messageOf } from "../../base/problem.js";
import { ApiError } from "../../kube/api-error.js";
import { endpoints } from "../../kube/api-kind.js";
import { hasEnded, holds, type Pod } from "../../kube/builtin-kinds.js";
import { logOf } from "../../kube/pod-log.js";
import { outlookOf } from "../../restore/apply/failure.js";
import type { RestoreRun } from "../../restore/run.js";
import type { MoverSettings } from "../../spec/movers.js";
import { errandLabels, sweepErrands, whyItCannotStart, whyItWaits } from "../errands.js";
import { type Fence, networkPolicy, outsideLabel } from "./fence.js";
import { isolationFailure } from "./inspect.js";
import { listenScript, probePod, probeScript } from "./probe-pods.js";

export interface Proof {
  nameservers: string[];
  /** The probe's first connection got out, before the cluster had bound its pod. */
  bindsLate: boolean;
}

// How long a cluster may take to bind a pod, once its API server knows that the pod runs.
const bindingMs = 20_000;
const resources = "spec.containers[].resources";
const unproved = "To go without the proof, set isolate.verify to false (--verify-isolation=false).";

/** Fails unless a pod in `namespace` reaches a listener inside the fence, and not its twin outside. */
export async function probeFence(
  run: RestoreRun,
  namespace: string,
  fence: Fence,
  settings: MoverSettings,
): Promise<Proof> {
  const { cluster } = run;
  const stem = `lifeboat-probe-${randomBytes(3).toString("hex")}`;
  const labels = errandLabels(stem);
  let port = 47_100;
  while (fence.allow.some(({ ports }) => ports?.includes(port))) port++;
  const listener = async (role: string, more = {}): Promise<string[]> => {
    const plan = {
      namespace,
      name: `${stem}-${role}`,
      labels: { ...labels, ...more },
      script: listenScript(port),
      port,
    };
    return valuesAt<string>(
      await runUntil(run, probePod(plan, settings), (pod) => holds(pod, "Ready")),
      "status.podIPs[].ip",
    );
  };
  try {
    // Otherwise a copied policy could stop the probe, and pass for the fence.
    const ingress = [{ from: [{ podSelector: { matchLabels: labels } }] }];
    const policy = networkPolicy(namespace, stem, {
      podSelector: { matchLabels: labels },
      policyTypes: ["Ingress"],
      ingress,
    });
    await cluster.ensure(endpoints.networkPolicies, { ...policy, metadata: { ...policy.metadata, labels } });
    const listeners = [listener("inside"), listener("outside", { [outsideLabel]: "true" })];
    await Promise.allSettled(listeners);
    const [inside = [], outside = []] = await Promise.all(listeners);
    const prober = probePod({ namespace, name: stem, labels, script: probeScript(port, inside, outside) }, settings);
    let deadline: number | undefined;
    const ended = await runUntil(run, prober, ({ status }) => {
      if (status?.phase === "Running") deadline ??= Date.now() + bindingMs;
      return status?.phase === "Succeeded" || Date.now() > (deadline ?? Infinity);
    });
    return proofIn(await logOf(cluster, ended.metadata, "probe"), namespace, fence);
  } finally {
    await sweepErrands(cluster.forCleanup(), namespace, stem);
  }
}

export function proofIn(log: string, namespace: string, { allow }: Pick<Fence, "allow">): Proof {
  const verdicts = [...log.matchAll(/^verdict (\w+)$/gm)].map(([, word]) => word);
  const verdict = verdicts.at(-1);
  if (verdict === "holds") {
    const nameservers = [...log.matchAll(/^nameserver\s+([\w.:]+)$/gm)].map(([, address = ""]) => address).filter(isIP);
    return { nameservers, bindsLate: verdicts.includes("open") };
  }
  if (verdict !== "open")
    throw isolationFailure({
      message: `the fence around ${namespace} could not be proved, because the probe did not even reach its neighbour`,
      remedy: `Look for a cluster-wide policy that stops it. ${unproved}`,
    });
  const orRange = allow.some(({ cidr, ports }) => cidr && !ports)
    ? ", or an allowed range holds its pods' addresses"
    : "";
  throw isolationFailure({
    message: `the fence around ${namespace} does not hold: a probe pod reached a listener outside it. The cluster does not enforce NetworkPolicies${orRange}`,
    remedy: "Turn that on in its network plugin; for Amazon's VPC CNI, with enableNetworkPolicy.",
  });
}

async function runUntil(
  { cluster, rules, signal }: RestoreRun,
  wanted: KubeObject,
  isThere: (pod: Pod) => boolean,
): Promise<Pod> {
  let pod: Pod | undefined;
  let refusal: string | undefined;
  const fail = (why: string): never => {
    const remedy = `It runs the movers' image, which must have Perl. ${unproved}`;
    throw isolationFailure({
      message: `the fence could not be proved, because a probe pod did not run: ${why}`,
      remedy,
    });
  };
  const arrived = async (): Promise<boolean> => {
    try {
      pod = await (pod
        ? cluster.get<Pod>(endpoints.pods, wanted.metadata)
        : cluster.ensure<Pod>(endpoints.pods, wanted));
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;

      refusal = messageOf(error);
      // A LimitRange that refuses its resources gives it others.
      const isOutOfRange =
        /usage per (Container|Pod)|ratio per/.test(refusal) && valueAt(wanted, resources) !== undefined;
      if (isOutOfRange) removeAt(wanted, resources);
      return isOutOfRange || outlookOf(error) === "wait" ? false : fail(refusal);
    }
    if (!pod) return fail("it was deleted");
    if (isThere(pod)) return true;
    const obstacle = hasEnded(pod) ? await whyItWaits(cluster, pod) : whyItCannotStart(pod);
    return obstacle ? fail(obstacle) : false;
  };
  if ((await pollUntil(arrived, milliseconds(rules.resourceTimeout), signal)) && pod) return pod;
  return fail(`after ${rules.resourceTimeout}, ${pod ? await whyItWaits(cluster, pod) : refusal}`);
}
