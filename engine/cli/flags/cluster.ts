import type { Flag } from "./flag.js";
import { integer } from "./values.js";

export const connectionFlags: Flag[] = [
  { usage: "--kubeconfig <file>", option: "kubeconfig", help: "default: KUBECONFIG or ~/.kube/config" },
  { usage: "--context <name>", option: "context", help: "context of the kubeconfig" },
  { usage: "--kubecontext <name>", option: "context", help: "the same, as Velero spells it" },
];

export const clusterFlags: Flag[] = [
  ...connectionFlags,
  { usage: "--timeout <duration>", option: "timeout", help: "limit for the whole run (default: 4h)" },
  { usage: "--concurrency <n>", option: "concurrency", parse: integer, help: "most requests in flight (default: 32)" },
];

/** For commands that talk to a server through its objects. */
export const serverFlags: Flag[] = [
  {
    usage: "-n, --namespace <name>",
    option: "engineNamespace",
    env: "VELERO_NAMESPACE",
    help: "the server's namespace (default: lifeboat)",
  },
  ...connectionFlags,
];
