import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import type { Workspace } from "../workspace.js";
import { dnsAddress, kubeletRoot, labNode } from "./identity.js";

/** The kubelet insists on these machine-wide settings. It gets private copies, so that it changes none. */
const kernelSettings = {
  "vm/overcommit_memory": 1,
  "vm/panic_on_oom": 0,
  "kernel/panic": 10,
  "kernel/panic_on_oops": 1,
  "kernel/keys/root_maxkeys": 1_000_000,
  "kernel/keys/root_maxbytes": 25_000_000,
};

/** Makes fresh mount and network namespaces look like a node's machine. No route leads out of it. */
export function furnishMachine(workspace: Workspace): void {
  mount("-t", "tmpfs", "run", "/run");
  mount("-t", "tmpfs", "log", "/var/log");
  // An overlay lets the kubelet's folder be created where it belongs, and not on the real disk.
  const [upper, work] = [folder("/run/lab/upper"), folder("/run/lab/work")];
  mount("-t", "overlay", "-o", `lowerdir=/var/lib,upperdir=${upper},workdir=${work}`, "lib", "/var/lib");
  mount("--bind", folder(workspace.path("kubelet")), folder(kubeletRoot));
  for (const [setting, value] of Object.entries(kernelSettings)) {
    const copy = `/run/lab/${setting.replaceAll("/", ".")}`;
    writeFileSync(copy, `${value}\n`);
    mount("--bind", copy, `/proc/sys/${setting}`);
  }
  // Shared with containers only: unshare has already cut the ties to the machine's own mounts.
  mount("--make-rshared", "/");

  const links = [
    "link set lo up",
    "link add host0 type bridge",
    `address add ${labNode.address}/32 dev host0`,
    `address add ${dnsAddress}/32 dev host0`,
    "link set host0 up",
  ];
  execFileSync("ip", ["-batch", "-"], { input: links.join("\n") });
}

function mount(...args: string[]): void {
  execFileSync("mount", ["--no-mtab", ...args]);
}

function folder(path: string): string {
  mkdirSync(path, { recursive: true });
  return path;
}
