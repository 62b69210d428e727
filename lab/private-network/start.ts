import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";
import type { Daemon, Workspace } from "../workspace.js";

// The user namespace is what makes root unnecessary. The PID namespace ends the program's children with it.
const namespaces = ["--user", "--map-root-user", "--net", "--pid", "--fork", "--kill-child"];
const loopbackUp = ["sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"', "sh"];
const relay = [
  `--import=${createRequire(import.meta.url).resolve("tsx")}`,
  fileURLToPath(new URL("relay.ts", import.meta.url)),
];

export function allowsPrivateNetwork(): boolean {
  return spawnSync("unshare", [...namespaces, ...loopbackUp, "true"]).status === 0;
}

/** Starts a program in a network of its own, from which it reaches these ports of our loopback and nothing else. */
export async function startInPrivateNetwork(
  workspace: Workspace,
  ports: number[],
  program: string,
  args: string[],
  env: NodeJS.ProcessEnv = {},
): Promise<Daemon> {
  const outside = workspace.start(process.execPath, [...relay, "outside", ports.join()], {}, "relay");
  await outside.until(() => ports.every((port) => existsSync(workspace.path(`${port}.sock`))));
  const inside = [process.execPath, ...relay, "inside", ports.join(), program, ...args];
  return workspace.start("unshare", [...namespaces, ...loopbackUp, ...inside], env, program);
}
