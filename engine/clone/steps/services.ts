// Steps reach what they need by its Service's name, before that Service may be reached from outside.
import { removeAt, valueAt } from "../../base/field-path.js";
import { copyJson } from "../../base/json.js";
import { mergePatchBetween } from "../../base/merge-patch.js";
import type { Fields, KubeObject } from "../../base/object.js";
import type { ApiKind } from "../../kube/api-kind.js";
import type { Cluster } from "../../kube/cluster.js";
import { ownManager } from "../../restore/apply/managers.js";
import { type Plan, type Step, wantedOf } from "../../restore/plan/plan.js";
import { matchesSelector } from "../../spec/selector.js";
import { rewrite } from "../plan-edits.js";

const outwardFields = (
  "externalIPs externalTrafficPolicy healthCheckNodePort allocateLoadBalancerNodePorts loadBalancerIP " +
  "loadBalancerClass loadBalancerSourceRanges ports[].nodePort"
)
  .split(" ")
  .map((field) => `spec.${field}`);

function facesOutward(service: KubeObject): boolean {
  return ["LoadBalancer", "NodePort"].includes(valueAt<string>(service, "spec.type") ?? "");
}

/** Any annotation may ask some controller to publish it. */
function unpublished(service: KubeObject): KubeObject {
  const inner = copyJson(service);
  removeAt(inner, "metadata.annotations", ...outwardFields);
  if (facesOutward(inner)) (inner.spec as Fields).type = "ClusterIP";
  return inner;
}

/** New Services that are first written without what would publish them. */
export class EarlyServices {
  private readonly finals = new Map<Step, KubeObject>();

  /** One that is a route waits with the others, unless it leads to something that is `needed`. */
  constructor(
    private readonly plan: Plan,
    needed: Step[],
  ) {
    for (const step of plan.steps.values()) {
      if (step.target.resource !== "services" || step.action !== "create") continue;
      const { object } = wantedOf(plan, step);
      if (facesOutward(object) && !needed.some((one) => one === step || this.selects(object, one))) continue;
      this.finals.set(step, object);
      rewrite(plan, step, unpublished(object));
    }
  }

  has(step: Step): boolean {
    return this.finals.has(step);
  }

  async publish(cluster: Cluster): Promise<void> {
    for (const [step, object] of this.finals) {
      const patch = mergePatchBetween(wantedOf(this.plan, step).object, object);
      if (step.outcome === "created" && Object.keys(patch).length > 0)
        await cluster.patch(step.kind as ApiKind, step.target, patch, { fieldManager: ownManager });
      rewrite(this.plan, step, object);
    }
  }

  private selects(service: KubeObject, step: Step): boolean {
    const matchLabels = valueAt<Record<string, string>>(service, "spec.selector");
    if (!matchLabels || !step.slot || step.target.namespace !== service.metadata.namespace) return false;
    const { object } = wantedOf(this.plan, step);
    const labels = valueAt<Record<string, string>>(object, "spec.template.metadata.labels") ?? object.metadata.labels;
    return matchesSelector({ matchLabels }, labels);
  }
}
