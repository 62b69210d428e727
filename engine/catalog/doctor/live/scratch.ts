// The two namespaces of a live check: making them, reading their pods, and removing them with their disks.
import { pollUntil } from "../../../base/concurrency.js";
import { milliseconds } from "../../../base/duration.js";
import { type KubeObject, qualifiedName } from "../../../base/object.js";
import { LifeboatError, listSome, problemOf } from "../../../base/problem.js";
import { marks } from "../../../format/marks.js";
import { unless } from "../../../kube/api-error.js";
import { type Endpoint, endpoints } from "../../../kube/api-kind.js";
import { hasEnded, type Pod, type Volume } from "../../../kube/builtin-kinds.js";
import type { Cluster, Name } from "../../../kube/cluster.js";
import { logOf } from "../../../kube/pod-log.js";
import type { MoverSettings } from "../../../spec/movers.js";
import { awaitStart, lastWarning } from "../../../volumes/movers/pod-watch.js";
import type { VolumeRun } from "../../../volumes/run.js";
import { copySuffix, sumMark } from "./probes.js";

/** On the first namespace and on the second, with the first one's name. */
const scratchLabel = "pulumi-lifeboat/doctor";

export async function createScratch(
  { cluster, access, signal }: VolumeRun,
  name: string,
  settings: MoverSettings,
): Promise<void> {
  // The probes run as root, as applications may.
  const labels = { [scratchLabel]: name, "pod-security.kubernetes.io/enforce": "baseline" };
  for (const namespace of [name, name + copySuffix]) {
    await cluster.ensure(endpoints.namespaces, {
      apiVersion: "v1",
      kind: "Namespace",
      metadata: { name: namespace, labels },
    });
    for (const secret of settings.imagePullSecrets ?? []) {
      const found = await cluster.get(endpoints.secrets, { namespace: access.engineNamespace, name: secret });
      const metadata = { namespace, name: secret, labels: { [marks.excludeFromBackup]: "true" } };
      if (found) await cluster.ensure(endpoints.secrets, { ...found, metadata });
    }
    // Pods are refused until a controller has made this.
    await pollUntil(() => cluster.get(endpoints.serviceAccounts, { namespace, name: "default" }), 60_000, signal);
  }
}

/** The checksum that a probe's pod has printed of its file, or what it said in its place. */
export async function sumIn(run: VolumeRun, name: Name): Promise<string> {
  const { cluster, access, signal } = run;
  const find = (): Promise<Pod | undefined> => cluster.get<Pod>(endpoints.pods, name);
  await awaitStart(run, "its pod", find).catch(async (error: unknown) => {
    signal.throwIfAborted();
    const { remedy = "Check the storage class, its driver, and the driver's rights to the class's key.", ...problem } =
      problemOf(error, "live-failed");
    const ofClaim = await lastWarning(cluster, name, "PersistentVolumeClaim");
    throw new LifeboatError({
      ...problem,
      message: problem.message + (ofClaim ? `; its claim: ${ofClaim}` : ""),
      remedy,
    });
  });
  let log = "";
  const sum = await pollUntil(
    async () => {
      const pod = await find();
      log = await logOf(cluster, name, "probe");
      return new RegExp(`^${sumMark} (.*)\\n`, "m").exec(log)?.[1] ?? (!pod || hasEnded(pod));
    },
    milliseconds(access.csiSnapshotTimeout),
    signal,
  );
  if (typeof sum === "string") return sum;
  const message = `its pod could not use the volume: ${log.trim().slice(-300) || "it said nothing"}`;
  throw new LifeboatError({
    code: "live-failed",
    message,
    remedy: "Check that root may write to volumes of this class.",
  });
}

/** Those of checks that were killed. None that lives is older than its time limit. */
export async function abandonedScratches(cluster: Cluster, timeout: string): Promise<string[]> {
  const namespaces = await cluster.list(endpoints.namespaces, { labelSelector: scratchLabel });
  const oldestMs = Math.max(milliseconds(timeout), milliseconds("4h"));
  return namespaces
    .filter(({ metadata }) => Date.now() - Date.parse(metadata.creationTimestamp ?? "") > oldestMs)
    .flatMap(({ metadata }) => (metadata.labels?.[scratchLabel] === metadata.name ? metadata.name : []));
}

/** Waits for the disks, which cost money and may show a fault. The namespaces go in their own time. */
export async function removeScratch(cluster: Cluster, name: string, timeout: string): Promise<void> {
  const namespaces = [name + copySuffix, name];
  const held = async (endpoint: Endpoint): Promise<KubeObject[]> =>
    (await Promise.all(namespaces.map((namespace) => cluster.list(endpoint, { namespace })))).flat();
  for (const namespace of namespaces) await cluster.delete(endpoints.namespaces, { name: namespace });
  for (const endpoint of [endpoints.pods, endpoints.claims])
    for (const { metadata } of await held(endpoint)) await cluster.delete(endpoint, metadata);
  let left: KubeObject[] = [];
  const isClean = await pollUntil(async () => {
    const claims = await held(endpoints.claims);
    const volumes = (await cluster.list<Volume>(endpoints.volumes)).filter(({ spec }) =>
      namespaces.includes(spec.claimRef?.namespace ?? ""),
    );
    // A class may say Retain.
    for (const { metadata } of volumes.filter(({ spec }) => spec.persistentVolumeReclaimPolicy !== "Delete"))
      await unless(
        [404],
        cluster.patch(endpoints.volumes, metadata, { spec: { persistentVolumeReclaimPolicy: "Delete" } }),
      );
    left = [...claims, ...volumes];
    return left.length === 0;
  }, milliseconds(timeout));
  if (isClean) return;
  const message = `these claims and volumes are still there after ${timeout}: ${listSome(left.map(({ metadata }) => qualifiedName(metadata)))}`;
  throw new LifeboatError({
    code: "cleanup-failed",
    message,
    remedy: "Check what holds them, and the driver's right to delete disks.",
  });
}
