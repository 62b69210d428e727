// The least that copies a volume in a cluster: one Job that runs kopia on it.
import { randomUUID } from "node:crypto";
import { createObjects, kubectl } from "../../lab/kubectl.js";
import { imageNames } from "../../lab/node/images.js";
import { type Timed, timed } from "../timing.js";
import { claimOf } from "./apps.js";

export const restoredClaim = "restored";

export function bareBackup(namespace: string, store: URL, isFirst: boolean): Promise<Timed> {
  const script = `${opening(store, isFirst ? "create" : "connect")} && kopia snapshot create /data`;
  return runJob(namespace, "app-0", script);
}

/** Into a new claim. */
export function bareRestore(namespace: string, store: URL): Promise<Timed> {
  const script = `${opening(store, "connect")} && kopia snapshot restore /data /data`;
  return runJob(namespace, restoredClaim, script, [claimOf(namespace, restoredClaim)]);
}

function opening(store: URL, verb: string): string {
  const endpoint = new URL(store.searchParams.get("endpoint") ?? "").host;
  const place = `--bucket=${store.hostname} --prefix=${store.pathname.slice(1)}/bare/ --endpoint=${endpoint} --disable-tls`;
  return `kopia repository ${verb} s3 ${place} --override-username=bench --override-hostname=bench`;
}

/** From its creation until it is Complete. */
async function runJob(namespace: string, claimName: string, script: string, before: object[] = []): Promise<Timed> {
  const name = `bare-${randomUUID()}`;
  const { AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY } = process.env;
  const variables = {
    HOME: "/work",
    KOPIA_PASSWORD: "bench",
    KOPIA_CHECK_FOR_UPDATES: "false",
    AWS_ACCESS_KEY_ID,
    AWS_SECRET_ACCESS_KEY,
  };
  const container = {
    name: "kopia",
    image: imageNames.kopia,
    command: ["sh", "-c", script],
    env: Object.entries(variables).map(([key, value]) => ({ name: key, value })),
    volumeMounts: ["data", "work"].map((volume) => ({ name: volume, mountPath: `/${volume}` })),
  };
  const spec = {
    restartPolicy: "Never",
    serviceAccountName: "app",
    automountServiceAccountToken: false,
    containers: [container],
    volumes: [
      { name: "data", persistentVolumeClaim: { claimName } },
      { name: "work", emptyDir: {} },
    ],
  };
  const job = {
    apiVersion: "batch/v1",
    kind: "Job",
    metadata: { name, namespace },
    spec: { backoffLimit: 0, template: { spec } },
  };
  const time = await timed(async () => {
    await createObjects([...before, job]);
    await kubectl(["wait", "-n", namespace, "--for=condition=Complete", "--timeout=300s", `job/${name}`]);
  });
  await kubectl(["delete", "-n", namespace, "--cascade=foreground", `job/${name}`]);
  return time;
}
