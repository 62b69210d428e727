import { execFile } from "node:child_process";
import { valueAt } from "../base/field-path.js";
import type { ClusterEntry, ExecEntry } from "./kubeconfig.js";

/** The status of an ExecCredential. The certificate and key are PEM. */
export interface PluginCredential {
  token?: string;
  clientCertificateData?: string;
  clientKeyData?: string;
  expirationTimestamp?: string;
}

const answerMs = 70_000;

/** Runs a kubeconfig's credential plugin as kubectl does where there is no terminal. */
export async function runExecPlugin(exec: ExecEntry, cluster: ClusterEntry): Promise<PluginCredential> {
  const output = await outputOf(exec, {
    ...process.env,
    ...Object.fromEntries((exec.env ?? []).map(({ name, value }) => [name, value])),
    KUBERNETES_EXEC_INFO: JSON.stringify({
      apiVersion: exec.apiVersion,
      kind: "ExecCredential",
      spec: { interactive: false, cluster: exec.provideClusterInfo ? clusterInfo(cluster) : undefined },
    }),
  });
  const credential = statusIn(output);
  // What it printed may be a token, so it is not quoted.
  if (!credential?.token && !credential?.clientCertificateData) throw new Error(`${exec.command} gave no credential`);
  return credential;
}

function outputOf({ command, args, installHint }: ExecEntry, env: NodeJS.ProcessEnv): Promise<string> {
  return new Promise((resolve, reject) => {
    const plugin = execFile(command, args ?? [], { env, timeout: answerMs }, (error, output, complaint) => {
      if (!error) return resolve(output);
      if (error.code === "ENOENT") return reject(new Error(`${command} is not installed. ${installHint ?? ""}`));
      reject(new Error(`${command} ${error.killed ? "did not answer" : "failed"}: ${complaint.slice(-2000)}`));
    });
    // One that asks a question must not wait for the answer.
    plugin.stdin?.end();
  });
}

function statusIn(output: string): PluginCredential | undefined {
  try {
    return valueAt<PluginCredential>(JSON.parse(output), "status");
  } catch {
    return undefined;
  }
}

function clusterInfo({ extensions, ...cluster }: ClusterEntry): object {
  return {
    ...cluster,
    config: extensions?.find(({ name }) => name === "client.authentication.k8s.io/exec")?.extension,
  };
}
