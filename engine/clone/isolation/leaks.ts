// The ways past a fence, in any kind of object.
import { childPath, removeAt, valueAt, valuesAt } from "../../base/field-path.js";
import { type Fields, isFields, type KubeObject } from "../../base/object.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import { policyResource } from "./fence.js";

const extraNetworkMarks = ["k8s.v1.cni.cncf.io/networks", "v1.multus-cni.io/default-network"];

/** The field that gives an object's pods a network to which no NetworkPolicy applies. */
export function unboundNetworkIn(value: unknown, path = ""): string | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  for (const [key, field] of Object.entries(value)) {
    const at = childPath(path, Array.isArray(value) ? Number(key) : key);
    const isUnbound = /^(use)?hostNetwork$/i.test(key) ? field === true : extraNetworkMarks.includes(key) && !!field;
    const found = isUnbound ? at : unboundNetworkIn(field, at);
    if (found) return found;
  }
  return undefined;
}

/** Cilium, Calico, Antrea and the clouds each have kinds of their own, and all call the field `egress`. */
export function grantsEgress(resource: string, object: KubeObject): boolean {
  const isPolicy = resource === policyResource || (isCustomResource(resource) && /^[^.]*polic/.test(resource));
  return isPolicy && ["spec", "specs[]"].some((path) => valuesAt(object, `${path}.egress[]`).length > 0);
}

/**
 * Policies add up, so what one allows within the fence, the fence allows already. False if nothing is left of a custom
 * one, which its server may then refuse.
 */
export function narrow(resource: string, policy: KubeObject): boolean {
  removeAt(policy, "spec.egress", "specs[].egress");
  if (resource === policyResource) return true;
  const hasRules = (spec: unknown): boolean => isFields(spec) && Object.keys(spec).some((key) => /gress/.test(key));
  if (!hasRules(policy.spec)) delete policy.spec;
  const specs = valuesAt(policy, "specs[]").filter(hasRules);
  if (specs.length > 0) policy.specs = specs;
  else delete policy.specs;
  return Boolean(policy.spec ?? policy.specs);
}

/** Whether a NetworkPolicy allows more than the pods of its own namespace and DNS. */
export function widensFence(policy: KubeObject): boolean {
  const only = (rule: Fields, list: string, test: (element: Fields) => boolean): boolean =>
    valueAt(rule, `${list}[]`) !== undefined && valuesAt(rule, `${list}[]`).every(test);
  const isHarmless = (rule: Fields): boolean =>
    only(rule, "to", ({ namespaceSelector, ipBlock }) => !namespaceSelector && !ipBlock) ||
    only(rule, "ports", ({ port, endPort }) => port === 53 && !endPort);
  return (
    valuesAt<string>(policy, "spec.policyTypes[]").includes("Egress") &&
    !valuesAt(policy, "spec.egress[]").every(isHarmless)
  );
}
