import { join } from "node:path";
import { ensureDependency } from "../build.js";
import { freePorts } from "../workspace.js";
import { applyManifests } from "./manifests.js";
import { type Operator, startAsPod } from "./operator.js";

export const prometheusOperator: Operator = {
  program: "prometheus-operator",
  namespace: "default",
  account: "prometheus-operator",

  install(kubeconfig) {
    const source = ensureDependency("prometheus-operator", "github.com/prometheus-operator/prometheus-operator");
    return applyManifests(kubeconfig, join(source, "bundle.yaml"));
  },

  async start(workspace) {
    const address = `127.0.0.1:${(await freePorts(1))[0]}`;
    const operator = await startAsPod(workspace, this, [
      `--web.listen-address=${address}`,
      "--prometheus-config-reloader=lab.local/config-reloader:1",
    ]);
    await operator.until(async () => (await fetch(`http://${address}/healthz`)).ok);
  },
};
