import { spawn } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { kubectl } from "../kubectl.js";
import { projectRoot } from "../paths.js";
import type { ProgramName } from "../programs.js";
import { exitCode } from "../run.js";
import type { Daemon, Workspace } from "../workspace.js";

/** A real operator. The api tier runs no pods, so its program runs beside the cluster. */
export interface Operator {
  program: ProgramName;
  /** Of its Deployment and its ServiceAccount. */
  namespace: string;
  account: string;
  /** Creates its objects in the way that its makers publish. */
  install(kubeconfig: string): Promise<void>;
  /** Runs it against the cluster that was started in `workspace`, and resolves once it works. */
  start(workspace: Workspace): Promise<void>;
}

const accountFolder = "/var/run/secrets/kubernetes.io/serviceaccount";
const mountAccount = `mount -t tmpfs run /var/run && mkdir -p ${accountFolder} && cp "$0"/* ${accountFolder} && exec "$@"`;

/** Builds an operator if it is missing, and returns its path. In another process, as a test may not block for minutes. */
export async function ensureOperator({ program }: Operator): Promise<string> {
  const lab = spawn(process.execPath, ["--import=tsx", "lab/main.ts", "bin", program], {
    cwd: projectRoot,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const [folder, code] = await Promise.all([text(lab.stdout), exitCode(lab)]);
  if (code !== 0) throw new Error(`could not build ${program}`);
  return join(folder.trim(), program);
}

/** Starts an operator with what its pod would have: its own account's token and rights, where Kubernetes mounts them. */
export async function startAsPod(
  workspace: Workspace,
  operator: Operator,
  args: string[],
  env: NodeJS.ProcessEnv = {},
): Promise<Daemon> {
  const { program, namespace, account } = operator;
  const kubeconfig = workspace.path("kubeconfig");
  const { cluster } = (JSON.parse(readFileSync(kubeconfig, "utf8")) as Kubeconfig).clusters[0];
  const files = {
    namespace,
    token: await kubectl([`--kubeconfig=${kubeconfig}`, "create", "token", account, `--namespace=${namespace}`]),
    "ca.crt": Buffer.from(cluster["certificate-authority-data"], "base64").toString(),
  };
  mkdirSync(workspace.path(program), { recursive: true });
  for (const [name, content] of Object.entries(files)) writeFileSync(workspace.path(program, name), content.trim());

  const { hostname, port } = new URL(cluster.server);
  const inCluster = { KUBECONFIG: undefined, KUBERNETES_SERVICE_HOST: hostname, KUBERNETES_SERVICE_PORT: port };
  const inside = ["sh", "-c", mountAccount, program, await ensureOperator(operator), ...args];
  const command = ["--user", "--map-root-user", "--mount", ...inside];
  return workspace.start("unshare", command, { ...inCluster, HOME: workspace.folder, ...env }, program);
}

interface Kubeconfig {
  clusters: [{ cluster: { server: string; "certificate-authority-data": string } }];
}
