// Pods on claims, and the files in them.
import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pollUntil } from "../../engine/base/concurrency.js";
import { createObjects, kubectl } from "../../lab/kubectl.js";
import { imageNames } from "../../lab/node/images.js";

export interface Files {
  count: number;
  bytes: number;
}

export const tinyFile: Files = { count: 1, bytes: 1 };

export function claimOf(namespace: string, name: string): object {
  return {
    apiVersion: "v1",
    kind: "PersistentVolumeClaim",
    metadata: { name, namespace },
    spec: { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "2Gi" } } },
  };
}

/** Starts `count` pods, each on a claim of its own name that holds `files`. */
export async function startApps(namespace: string, files: Files, count = 1): Promise<void> {
  const container = { name: "main", image: imageNames.busybox, command: ["sleep", "100000"] };
  const app = (name: string): object[] => [
    claimOf(namespace, name),
    {
      apiVersion: "v1",
      kind: "Pod",
      metadata: { name, namespace },
      spec: {
        serviceAccountName: "app",
        terminationGracePeriodSeconds: 0,
        containers: [{ ...container, volumeMounts: [{ name: "data", mountPath: "/data" }] }],
        volumes: [{ name: "data", persistentVolumeClaim: { claimName: name } }],
      },
    },
  ];
  await createObjects([
    { apiVersion: "v1", kind: "Namespace", metadata: { name: namespace } },
    { apiVersion: "v1", kind: "ServiceAccount", metadata: { name: "app", namespace } },
    ...Array.from({ length: count }, (_, index) => app(`app-${index}`)).flat(),
  ]);
  await awaitPods(namespace);
  for (const folder of await volumeFolders(namespace)) {
    for (let index = 0; index < files.count; index++) {
      const parent = join(folder, "files", `${index % 100}`);
      mkdirSync(parent, { recursive: true });
      writeFileSync(join(parent, `${index}`), randomBytes(files.bytes));
    }
  }
}

async function awaitPods(namespace: string): Promise<void> {
  await kubectl(["wait", "-n", namespace, "--for=condition=Ready", "--timeout=180s", "pods", "--all"]);
}

/** Where the lab's driver keeps the volumes of a namespace, or of one claim. */
async function volumeFolders(namespace: string, claim = ""): Promise<string[]> {
  const fields =
    '{range .items[*]}{.spec.claimRef.namespace}/{.spec.claimRef.name} {.spec.csi.volumeHandle}{"\\n"}{end}';
  return (await kubectl(["get", "pv", `-o=jsonpath=${fields}`]))
    .split("\n")
    .filter((line) => line.startsWith(`${namespace}/${claim}`))
    .map((line) => join(process.env.LAB_CSI_DIR ?? "", "volumes", line.split(" ")[1] ?? ""));
}

/** Fails unless that many volumes came back with their files. */
export async function checkFiles(
  namespace: string,
  { count, bytes }: Files,
  volumes = 1,
  claim?: string,
): Promise<void> {
  const whole = (await volumeFolders(namespace, claim)).flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: "utf8" })
      .map((path) => statSync(join(folder, path)))
      .filter((entry) => entry.isFile() && entry.size === bytes),
  );
  if (whole.length !== count * volumes) throw new Error(`${whole.length} of ${count * volumes} files came back`);
}

/** Frees the node and the disk, and waits for that, so that it does not fall into the next measurement. */
export async function clear(...namespaces: string[]): Promise<void> {
  for (const namespace of namespaces)
    await kubectl(["delete", "-n", namespace, "jobs,pods,pvc", "--all", "--wait=false"]);
  for (const namespace of namespaces)
    await pollUntil(async () => (await volumeFolders(namespace)).length === 0, 180_000);
}
