import { execFile } from "node:child_process";
import { promisify } from "node:util";

/** Runs kubectl against the cluster in `KUBECONFIG`, and returns what it prints. */
export async function kubectl(args: string[], input?: string): Promise<string> {
  const running = promisify(execFile)("kubectl", args);
  // If kubectl exits without reading, its own error says more than a broken pipe.
  running.child.stdin?.on("error", () => undefined).end(input);
  return (await running).stdout;
}

export async function createObjects(items: object[], flags: string[] = []): Promise<void> {
  await kubectl(
    [...flags, "create", "--validate=false", "-f", "-"],
    JSON.stringify({ apiVersion: "v1", kind: "List", items }),
  );
}
