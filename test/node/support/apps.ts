// Small applications with data, and ways to look at that data.
import { kubectl } from "../../../lab/kubectl.js";
import { claim, image, pod, workload } from "../../support/objects.js";
import { until } from "./wait.js";

// A folder's time is not compared: Velero's backups do not keep it.
// A pod without volumes would otherwise list its whole root, and never get through /proc.
const listFiles = `mkdir -p /data; cd /data
find . -path '*/.velero' -prune -o -type d -print | sort | xargs stat -c '%n %u:%g %a'
find . -path '*/.velero' -prune -o \\( -type f -o -type l \\) -print | sort | xargs -r stat -c '%N %u:%g %a %Y %s'
find . -path '*/.velero' -prune -o -type f -print | sort | xargs -r sha256sum`;

export const idle = "trap exit TERM; sleep 100000 & wait";

/** A pod that mounts `volumes` under /data, and lists what it finds there before it does anything else. */
export function app(name, volumes, { annotations, labels, ...spec } = {}) {
  const container = {
    name: "main",
    image,
    command: ["sh", "-c", `${listFiles}; echo started; ${idle}`],
    volumeMounts: Object.keys(volumes).map((volume) => ({ name: volume, mountPath: `/data/${volume}` })),
  };
  const entries = Object.entries(volumes).map(([volume, source]) => ({ name: volume, ...source }));
  const podSpec = { containers: [container], volumes: entries, terminationGracePeriodSeconds: 1, ...spec };
  return pod(name, podSpec, { annotations, labels });
}

export const onClaim = (claimName) => ({ persistentVolumeClaim: { claimName } });

/** The pod `app` on the claim `data`. */
export const appWithClaim = (claimSpec = {}, podOptions = {}, claimMetadata = {}) => [
  claim("data", claimSpec, claimMetadata),
  app("app", { data: onClaim("data") }, podOptions),
];

export const hook = (phase, script, more = {}) =>
  Object.fromEntries(
    Object.entries({ command: JSON.stringify(["sh", "-c", script]), ...more }).map(([key, value]) => [
      `${phase}.hook.backup.velero.io/${key}`,
      value,
    ]),
  );

export const shell = (namespace, name, script) => kubectl(["exec", "-n", namespace, name, "--", "sh", "-c", script]);

export const filesNow = (namespace, name = "app") => shell(namespace, name, listFiles);

export const podWhen = (kube, namespace, name, phase = "Running") =>
  until(async () => {
    const found = await kube.get("pods", namespace, name);
    return found?.status.phase === phase && found;
  }, `pod ${namespace}/${name} is ${phase}`);

/** What an `app` found when its container first started. */
export async function filesAtFirstStart(kube, namespace, name = "app") {
  const { status } = await podWhen(kube, namespace, name);
  if (status.containerStatuses[0].restartCount > 0) throw new Error(`pod ${namespace}/${name} was restarted`);
  const path = `/api/v1/namespaces/${namespace}/pods/${name}/log`;
  const log = await until(async () => {
    const text = await kube.cluster.api.send({ path, query: { container: "main" } }, String);
    return text.endsWith("started\n") && text;
  }, `pod ${namespace}/${name} has listed its files`);
  return log.slice(0, -"started\n".length);
}

/** Writes random bytes to each volume of an `app`, with a file that says whose they are, and lists them. */
export async function writeFiles(kube, namespace, name = "app", more = "true") {
  await filesAtFirstStart(kube, namespace, name);
  const each = `echo ${namespace} >owner; head -c 200000 /dev/urandom >random; ${more}`;
  return shell(namespace, name, `set -e; for volume in /data/*; do cd $volume; ${each}; done; ${listFiles}`);
}

export const claimWhenBound = (kube, namespace, name = "data") =>
  until(async () => {
    const found = await kube.get("pvc", namespace, name);
    return found.status.phase === "Bound" && found;
  }, `claim ${namespace}/${name} is bound`);

/** A workload whose pods are `app`s. */
export function workloadOf(kind, name, volumes, spec = {}) {
  const template = { metadata: { labels: { app: name } }, spec: app(name, volumes).spec };
  return workload(kind, name, { template, ...spec });
}

/** The names of the pods with this label that run, once there are so many and no others. */
export const runningPods = (kube, namespace, label, count) =>
  until(async () => {
    const pods = await kube.list("pods", namespace, `app=${label}`);
    const run = pods.every(({ metadata, status }) => status.phase === "Running" && !metadata.deletionTimestamp);
    return run && pods.length === count && pods.map(({ metadata }) => metadata.name);
  }, `${count} pods of ${namespace}/${label} run`);
