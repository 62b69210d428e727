import * as pulumi from "@pulumi/pulumi";
import { alertRules } from "./alerts.js";
import { engineLabels, metadataOf, serverSelector, type EngineContext } from "./engine-context.js";
import { kubernetes } from "./sdk.js";
import { metricsPort } from "./server-deployment.js";

/** Creates the metrics Service and, if asked for, what the Prometheus Operator needs to scrape it and raise alerts. */
export function createMonitoring(context: EngineContext, deployment: pulumi.Resource): void {
  const { children, spec, namespace } = context;
  const { apiextensions, core } = kubernetes();
  const service = {
    // With no replicas it has no endpoints, and Pulumi would wait for one.
    metadata: {
      ...metadataOf(context, "lifeboat", { ...engineLabels, ...serverSelector }),
      annotations: { "pulumi.com/skipAwait": "true" },
    },
    spec: {
      selector: serverSelector,
      ports: [{ name: metricsPort.name, port: metricsPort.number, targetPort: metricsPort.name }],
    },
  };
  children.add("service", core.v1.Service, service, { dependsOn: [deployment] });
  if (!spec.alerts) return;

  const labels = spec.alerts.labels.apply((given) => ({ ...given, ...engineLabels }));
  const common = { apiVersion: "monitoring.coreos.com/v1", metadata: { name: "lifeboat", namespace, labels } };
  children.add("serviceMonitor", apiextensions.CustomResource, {
    ...common,
    kind: "ServiceMonitor",
    spec: { selector: { matchLabels: serverSelector }, endpoints: [{ port: metricsPort.name }] },
  });
  const rules = pulumi.all([namespace, spec.alerts.overdueAfter]).apply((known) => alertRules(...known));
  children.add("alertRules", apiextensions.CustomResource, {
    ...common,
    kind: "PrometheusRule",
    spec: { groups: [{ name: "lifeboat", rules }] },
  });
}
