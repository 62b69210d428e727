import { filterAt, removeAt, valueAt, valuesAt } from "../../base/field-path.js";
import type { Fields, KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import type { RestoreItemAction } from "../../spec/plugin.js";
import { isCopied, type RestoreRun } from "../run.js";
import { actionFor } from "./action.js";

interface Port extends Fields {
  port: number;
  protocol?: string;
  nodePort?: number;
}

/** Tells what a Service's author chose from what the cluster allocated. */
function authorship(saved: KubeObject): { chose(field: string): boolean; chosePort(port: Port): boolean } {
  const managed = valuesAt(saved, "metadata.managedFields[].fieldsV1.f:spec");
  let applied: unknown;
  try {
    applied = JSON.parse(saved.metadata.annotations?.[marks.lastApplied] ?? "{}");
  } catch {
    applied = {};
  }
  return {
    chose: (field) => Boolean(valueAt(applied, `spec.${field}`)) || managed.some((fields) => `f:${field}` in fields),
    chosePort: ({ port, protocol = "TCP", nodePort }) =>
      valuesAt<number>(applied, "spec.ports[].nodePort").includes(nodePort ?? -1) ||
      valuesAt(managed, `[].f:ports.k:${JSON.stringify({ port, protocol })}.f:nodePort`).length > 0,
  };
}

export function lostItsChosenAddress(saved: KubeObject, restored: KubeObject): boolean {
  return (
    !valueAt(restored, "spec.clusterIP") && !!valueAt(saved, "spec.clusterIP") && authorship(saved).chose("clusterIP")
  );
}

/** For a Service that still has its field managers. */
export function unassignService(service: KubeObject): void {
  const author = authorship(service);
  const assigned = ["clusterIP", "ipFamilies", "healthCheckNodePort"].filter(
    (field) => !author.chose(field) && valueAt<string>(service, `spec.${field}`) !== "None",
  );
  if (assigned.includes("clusterIP")) assigned.push("clusterIPs");
  removeAt(service, ...assigned.map((field) => `spec.${field}`));
  for (const port of valuesAt<Port>(service, "spec.ports[]")) if (!author.chosePort(port)) delete port.nodePort;
}

export function serviceAction(run: RestoreRun): RestoreItemAction {
  return actionFor("services", {
    execute(item, context) {
      const author = authorship(context.saved);
      if (valueAt<string>(item, "spec.clusterIP") !== "None") removeAt(item, "spec.clusterIP", "spec.clusterIPs");
      // The target may have another family of addresses.
      if (!author.chose("ipFamilies")) removeAt(item, "spec.ipFamilies");
      filterAt<string>(
        item,
        "metadata.finalizers",
        (finalizer) => finalizer !== "service.kubernetes.io/load-balancer-cleanup",
      );
      if (run.rules.preserveNodePorts) return;

      const copied = isCopied(run, context.ref.namespace);
      const ports = valuesAt<Port>(item, "spec.ports[]").filter(({ nodePort }) => nodePort);
      const chosen = ports.filter((port) => author.chosePort(port));
      if (copied && chosen.length > 0 && !run.copy) {
        const message = `as a copy it gets new node ports in place of ${chosen.map(({ nodePort }) => nodePort).join(", ")}`;
        context.warn({ code: "node-port-changed", message, remedy: "If the original is gone, set preserveNodePorts." });
      }
      for (const port of ports) if (copied || !chosen.includes(port)) delete port.nodePort;
      if (copied || !author.chose("healthCheckNodePort")) removeAt(item, "spec.healthCheckNodePort");
    },
    ignoreAssigned(item, wanted) {
      for (const path of ["spec.clusterIP", "spec.clusterIPs", "spec.ipFamilies", "spec.healthCheckNodePort"]) {
        if (valueAt(wanted, path) === undefined) removeAt(item, path);
      }
      const fixed = valuesAt<Port>(wanted, "spec.ports[]").filter(({ nodePort }) => nodePort);
      for (const port of valuesAt<Port>(item, "spec.ports[]"))
        if (!fixed.some((other) => other.port === port.port)) delete port.nodePort;
    },
  });
}
