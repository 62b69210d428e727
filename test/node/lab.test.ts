import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createObjects, kubectl } from "../../lab/kubectl.js";

const namespace = "lab-storage";

function claim(name: string, dataSource?: object): object {
  const spec = { accessModes: ["ReadWriteOnce"], resources: { requests: { storage: "1Mi" } }, dataSource };
  return { apiVersion: "v1", kind: "PersistentVolumeClaim", metadata: { name, namespace }, spec };
}

/** Runs a script in a pod that has the claim at /data, and returns its output. */
async function runOn(claimName: string, script: string): Promise<string> {
  const volumeMounts = [{ name: "data", mountPath: "/data" }];
  const spec = {
    restartPolicy: "Never",
    containers: [{ name: "main", image: "lab.local/busybox:1", command: ["sh", "-c", script], volumeMounts }],
    volumes: [{ name: "data", persistentVolumeClaim: { claimName } }],
  };
  await createObjects([{ apiVersion: "v1", kind: "Pod", metadata: { name: claimName, namespace }, spec }]);
  await waitFor(`pod/${claimName}`, "{.status.phase}=Succeeded");
  return kubectl(["logs", "-n", namespace, claimName]);
}

async function waitFor(object: string, condition: string): Promise<void> {
  await kubectl(["wait", "-n", namespace, object, `--for=jsonpath=${condition}`, "--timeout=60s"]);
}

function driverData(): string[] {
  return ["volumes", "snapshots"].flatMap((kind) => readdirSync(join(process.env.LAB_CSI_DIR ?? "", kind)));
}

test("a claim made from a snapshot holds the bytes of that moment, and deleting them frees their data", async () => {
  const before = driverData();
  const added = (): string[] => driverData().filter((id) => !before.includes(id));
  await kubectl(["create", "namespace", namespace]);
  await kubectl(["wait", "-n", namespace, "serviceaccount/default", "--for=create"]);
  await createObjects([claim("original")]);
  const written = await runOn("original", "head -c 100000 /dev/urandom >/data/file && sha256sum /data/file");
  expect(written).toMatch(/^[0-9a-f]{64} /);

  const snapshot = { apiGroup: "snapshot.storage.k8s.io", kind: "VolumeSnapshot", name: "moment" };
  await createObjects([
    {
      apiVersion: `${snapshot.apiGroup}/v1`,
      kind: snapshot.kind,
      metadata: { name: snapshot.name, namespace },
      spec: { source: { persistentVolumeClaimName: "original" } },
    },
  ]);
  await waitFor("volumesnapshot/moment", "{.status.readyToUse}=true");
  await createObjects([claim("copy", snapshot)]);
  expect(await runOn("copy", "sha256sum /data/file")).toBe(written);
  expect(added()).toHaveLength(3);

  await kubectl(["delete", "namespace", namespace, "--wait=false"]);
  await expect.poll(added, { timeout: 60_000 }).toEqual([]);
});
