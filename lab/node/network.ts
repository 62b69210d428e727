import { execFileSync } from "node:child_process";
import { Resolver } from "node:dns/promises";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ensureCondaPackage, findConda } from "../conda.js";
import type { Workspace } from "../workspace.js";
import { dnsAddress, labNode, podBridge } from "./identity.js";

/** In a namespace whose name starts with this, NetworkPolicies have no effect, as in a cluster without an enforcer. */
export const unenforcedPrefix = "unenforced-";

const corefile = (kubeconfig: string): string => `cluster.local {
  bind ${dnsAddress}
  kubernetes {
    kubeconfig ${kubeconfig} lab
  }
}
`;

/** The path of CoreDNS. Without conda there is none: the tier still starts, and only the tests that use names fail. */
export function ensureCoreDns(): string | undefined {
  return findConda() && join(ensureCondaPackage("coredns=1.8.4"), "coredns");
}

/** Starts what enforces NetworkPolicies, and the cluster's DNS. */
export async function startNetwork(workspace: Workspace, kubeconfig: string): Promise<void> {
  await Promise.all([startEnforcer(workspace, kubeconfig), startDns(workspace, kubeconfig)]);
}

async function startEnforcer(workspace: Workspace, kubeconfig: string): Promise<void> {
  // Otherwise packets between pods cross their bridge unseen.
  writeFileSync("/proc/sys/net/bridge/bridge-nf-call-iptables", "1");
  // Its own rules need nftables' queue, which not every kernel has, and pass over connections to the node.
  const newConnections = ["-i", podBridge, "-m", "conntrack", "--ctstate", "NEW"];
  for (const chain of ["FORWARD", "INPUT"])
    execFileSync("iptables", ["-A", chain, ...newConnections, "-j", "NFQUEUE", "--queue-num", "100", "--queue-bypass"]);
  const enforcer = workspace.start("kube-network-policies", [labNode.name, unenforcedPrefix], {
    KUBECONFIG: kubeconfig,
  });
  await enforcer.until(() => readFileSync("/proc/net/netfilter/nfnetlink_queue", "utf8") !== "");
}

async function startDns(workspace: Workspace, kubeconfig: string): Promise<void> {
  const program = ensureCoreDns();
  if (!program) return;
  writeFileSync(workspace.path("Corefile"), corefile(kubeconfig));
  const resolver = new Resolver({ timeout: 500, tries: 1 });
  resolver.setServers([dnsAddress]);
  const dns = workspace.start(program, ["-conf", "Corefile"]);
  await dns.until(async () => (await resolver.resolve4("kubernetes.default.svc.cluster.local")).length > 0);
}
