import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import type { Workspace } from "../workspace.js";
import { podBridge } from "./identity.js";
import { ensureLabImages, imageNames } from "./images.js";

export const containerdSocket = "/run/containerd/containerd.sock";

/** Starts containerd with a bridge network for pods, and imports the lab's images. */
export async function startContainerd(workspace: Workspace): Promise<void> {
  mkdirSync(workspace.path("cni"));
  writeFileSync(workspace.path("cni/lab.conflist"), JSON.stringify(podNetwork));
  writeFileSync(workspace.path("containerd.toml"), configuration(workspace));
  const containerd = workspace.start("containerd", ["--config=containerd.toml"]);
  await containerd.until(async () => existsSync(containerdSocket) && Boolean(await ctr("version")));
  await Promise.all(ensureLabImages().map(importImage));
}

/** Makes the images in a `docker save` or OCI archive available to pods. */
export async function importImage(archive: string): Promise<void> {
  await ctr("images", "import", archive);
}

/** The containers that were running when containerd last was. */
export function containerIds(workspace: Workspace): string[] {
  const tasks = workspace.path("containerd/io.containerd.runtime.v2.task/k8s.io");
  return existsSync(tasks) ? readdirSync(tasks) : [];
}

async function ctr(...args: string[]): Promise<string> {
  return (await promisify(execFile)("ctr", [`--address=${containerdSocket}`, "--namespace=k8s.io", ...args])).stdout;
}

const podNetwork = {
  cniVersion: "1.0.0",
  name: "lab",
  plugins: [
    {
      type: "bridge",
      bridge: podBridge,
      isGateway: true,
      ipam: { type: "host-local", ranges: [[{ subnet: "10.244.0.0/24" }]], routes: [{ dst: "0.0.0.0/0" }] },
    },
  ],
};

function configuration(workspace: Workspace): string {
  return `version = 2
# In memory, where importing images waits for no disk.
root = "/run/lab/containerd"
state = ${JSON.stringify(workspace.path("containerd"))}
# This plugin would create /opt/containerd.
disabled_plugins = ["io.containerd.internal.v1.opt"]

[grpc]
address = "${containerdSocket}"

[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "${imageNames.pause}"
restrict_oom_score_adj = true
disable_apparmor = true
disable_hugetlb_controller = true

[plugins."io.containerd.grpc.v1.cri".cni]
bin_dir = "/usr/lib/cni"
conf_dir = ${JSON.stringify(workspace.path("cni"))}
`;
}
