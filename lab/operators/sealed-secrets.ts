import { join } from "node:path";
import { ensureDependency } from "../build.js";
import { ensureHelm } from "../helm.js";
import { freePorts } from "../workspace.js";
import { type Operator, startAsPod } from "./operator.js";

export const sealedSecrets: Operator = {
  program: "sealed-secrets",
  namespace: "sealed-secrets",
  account: "sealed-secrets",

  async install(kubeconfig) {
    const chart = join(ensureDependency("sealed-secrets", "github.com/bitnami/sealed-secrets"), "helm/sealed-secrets");
    await ensureHelm()(kubeconfig, this.namespace, "install", "sealed-secrets", chart, "--create-namespace");
  },

  async start(workspace) {
    const [address, metrics] = (await freePorts(2)).map((port) => `127.0.0.1:${port}`);
    const flags = [`--listen-addr=${address}`, `--listen-metrics-addr=${metrics}`, "--key-size=2048"];
    const controller = await startAsPod(workspace, this, flags);
    await controller.until(async () => (await fetch(`http://${address}/readyz`)).ok);
  },
};
