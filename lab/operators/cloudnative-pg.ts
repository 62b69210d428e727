import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { ensureDependency } from "../build.js";
import { kubectl } from "../kubectl.js";
import { freePorts, type Workspace } from "../workspace.js";
import { applyManifests } from "./manifests.js";
import { ensureOperator, type Operator, startAsPod } from "./operator.js";

const probe = {
  apiVersion: "postgresql.cnpg.io/v1",
  kind: "Cluster",
  metadata: { name: "probe" },
  spec: { instances: 1, storage: { size: "1Gi" } },
};

export const cloudNativePg: Operator = {
  program: "cloudnative-pg",
  namespace: "cnpg-system",
  account: "cnpg-manager",

  install(kubeconfig) {
    const source = ensureDependency("cloudnative-pg", "github.com/cloudnative-pg/cloudnative-pg");
    return applyManifests(kubeconfig, join(source, "releases/cnpg-1.30.2.yaml"));
  },

  async start(workspace) {
    const [port] = await freePorts(1);
    await redirectWebhooks(workspace, `https://127.0.0.1:${port}`);
    // As in its image: it hashes the copy of itself that it would hand to each instance.
    mkdirSync(workspace.path("operator"));
    const architecture = process.arch === "x64" ? "amd64" : process.arch;
    symlinkSync(await ensureOperator(this), workspace.path("operator", `manager_${architecture}`));
    const flags = ["controller", `--webhook-port=${port}`, "--metrics-bind-address=0"];
    const operator = await startAsPod(workspace, this, flags, {
      OPERATOR_NAMESPACE: this.namespace,
      MONITORING_QUERIES_CONFIGMAP: "cnpg-default-monitoring",
      // It serves the files `apiserver.crt` and `.key` from there, and the API server's own are valid for loopback.
      WEBHOOK_CERT_DIR: workspace.path("pki"),
    });
    const tryOut = [`--kubeconfig=${workspace.path("kubeconfig")}`, "create", "--dry-run=server", "--filename=-"];
    await operator.until(async () => Boolean(await kubectl(tryOut, JSON.stringify(probe))));
  },
};

/** A Service cannot lead to loopback, so the webhooks get a URL in its place. */
async function redirectWebhooks(workspace: Workspace, origin: string): Promise<void> {
  const cluster = `--kubeconfig=${workspace.path("kubeconfig")}`;
  const caBundle = readFileSync(workspace.path("pki/apiserver.crt"), "base64");
  for (const type of ["mutating", "validating"]) {
    const name = `${type}webhookconfiguration/cnpg-${type}-webhook-configuration`;
    const configuration = JSON.parse(await kubectl([cluster, "get", name, "--output=json"])) as {
      webhooks: { clientConfig: { service?: { path: string }; url?: string; caBundle?: string } }[];
    };
    for (const webhook of configuration.webhooks) {
      webhook.clientConfig = { url: `${origin}${webhook.clientConfig.service?.path}`, caBundle };
    }
    await kubectl([cluster, "replace", "--filename=-"], JSON.stringify(configuration));
  }
}
