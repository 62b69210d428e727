// An application on a block volume.
import { claim, image, pod } from "../../support/objects.js";
import { idle, onClaim, podWhen, shell } from "./apps.js";
import { until } from "./wait.js";

export const deviceBytes = 16 << 20;

/** The pod `app` on the claim `data`, which is its /disk. */
export function appWithDevice() {
  const volumeDevices = [{ name: "data", devicePath: "/disk" }];
  const containers = [{ name: "main", image, command: ["sh", "-c", idle], volumeDevices }];
  return [
    claim("data", { volumeMode: "Block", resources: { requests: { storage: "16Mi" } } }),
    pod("app", { containers, volumes: [{ name: "data", ...onClaim("data") }], terminationGracePeriodSeconds: 1 }),
  ];
}

export async function sumOfDevice(kube, namespace, first = "true") {
  await podWhen(kube, namespace, "app");
  return (await shell(namespace, "app", `${first} && sha256sum /disk`)).split(" ")[0];
}

export const writeDevice = (kube, namespace) =>
  sumOfDevice(kube, namespace, "dd if=/dev/urandom of=/disk bs=1M seek=13 count=3 conv=fsync");

/** The kubelet's loop devices are the machine's, and would outlive the lab. */
export async function releaseDevices(sandbox) {
  await sandbox.clear();
  const isInUse = ({ spec }) => sandbox.namespaces.includes(spec.claimRef?.namespace);
  await until(async () => !(await sandbox.kube.list("pv")).some(isInUse), "the block volumes are gone");
}
