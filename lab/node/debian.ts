import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { findInstalled } from "../paths.js";

/** Each package, and a program that shows it is there, from Debian or from anywhere else. */
const programOf = {
  containerd: "containerd",
  runc: "runc",
  "containernetworking-plugins": "/usr/lib/cni/bridge",
  "busybox-static": "busybox",
  e2fsprogs: "mkfs.ext4",
  iproute2: "ip",
  iptables: "iptables",
  sqlite3: "sqlite3",
  "docker-registry": "docker-registry",
  skopeo: "skopeo",
};
const services = ["containerd", "docker-registry"];
const servicePolicy = "/usr/sbin/policy-rc.d";

export function missingPackages(): string[] {
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  const missing = Object.entries(programOf).flatMap(([name, program]) => (findInstalled(program, env) ? [] : [name]));
  const hasVenv = spawnSync("python3", ["-c", "import ensurepip"]).status === 0;
  return hasVenv ? missing : [...missing, "python3-venv"];
}

/** Installs packages without starting their services, now or at the next boot. */
export function installPackages(names: string[]): void {
  if (names.length === 0) return;
  if (!findInstalled("apt-get")) throw new Error(`the node tier needs what Debian packages as ${names.join(", ")}`);
  console.error(`lab: installing ${names.join(", ")}`);
  // A policy that is already there is the administrator's, and stays in force.
  const ownPolicy = !existsSync(servicePolicy);
  if (ownPolicy) writeFileSync(servicePolicy, "#!/bin/sh\nexit 101\n", { mode: 0o755 });
  try {
    apt(["update"]);
    apt(["install", "--yes", "--no-install-recommends", "--no-remove", ...names]);
  } finally {
    if (ownPolicy) rmSync(servicePolicy);
  }
  const installed = services.filter((name) => names.includes(name));
  if (installed.length > 0 && findInstalled("systemctl")) spawnSync("systemctl", ["disable", ...installed]);
}

function apt(args: string[]): void {
  const env = { ...process.env, DEBIAN_FRONTEND: "noninteractive" };
  execFileSync("apt-get", ["-qq", ...args], { env, stdio: "pipe" });
}
