import { valueAt, valuesAt } from "../../base/field-path.js";
import { type KubeObject, own } from "../../base/object.js";
import { holds, type NodeRequirement, type NodeTerm, type PodSpec, type Volume } from "../../kube/builtin-kinds.js";
import type { MoverSettings, Toleration } from "../../spec/movers.js";
import { type LabelSelector, matchesSelector } from "../../spec/selector.js";

/** Where a pod may run: on a node that meets one of the terms, and whose taints it tolerates. */
export interface Placement {
  terms: NodeTerm[];
  tolerations: Toleration[];
  /** The mover stands in for an application's pod, so its own tolerations must not take it where that cannot go. */
  asPod?: boolean;
}

export const anywhere: Placement = { terms: [{}], tolerations: [] };

export function both(a: Placement, b: Placement): Placement {
  const join = (first: NodeTerm, second: NodeTerm, field: keyof NodeTerm): NodeTerm => {
    const requirements = [...(first[field] ?? []), ...(second[field] ?? [])];
    return requirements.length > 0 ? { [field]: requirements } : {};
  };
  const terms = a.terms.flatMap((x) =>
    b.terms.map((y) => ({ ...join(x, y, "matchExpressions"), ...join(x, y, "matchFields") })),
  );
  return { terms, tolerations: [...a.tolerations, ...b.tolerations], asPod: a.asPod ?? b.asPod };
}

export function bySelector({ matchLabels = {}, matchExpressions = [] }: LabelSelector = {}): Placement {
  const equalities = Object.entries(matchLabels).map(([key, value]) => ({ key, operator: "In", values: [value] }));
  return { terms: [{ matchExpressions: [...equalities, ...matchExpressions] }], tolerations: [] };
}

/** The data is there, so no taint may keep the mover away. */
export function onNode(name: string): Placement {
  return {
    terms: [{ matchFields: [{ key: "metadata.name", operator: "In", values: [name] }] }],
    tolerations: [{ operator: "Exists" }],
  };
}

export function avoiding(names: string[]): Placement {
  return {
    terms: [{ matchFields: names.map((name) => ({ key: "metadata.name", operator: "NotIn", values: [name] })) }],
    tolerations: [],
  };
}

export function besideVolume(volume: Volume | undefined): Placement {
  return { terms: volume?.spec.nodeAffinity?.required?.nodeSelectorTerms ?? [{}], tolerations: [] };
}

export function wherePodRuns(pod: PodSpec): Placement {
  const terms = valueAt<NodeTerm[]>(
    pod,
    "affinity.nodeAffinity.requiredDuringSchedulingIgnoredDuringExecution.nodeSelectorTerms",
  );
  const named = pod.nodeName ? { ...onNode(pod.nodeName), tolerations: [] } : anywhere;
  return both(both(bySelector({ matchLabels: pod.nodeSelector }), named), {
    terms: terms ?? [{}],
    tolerations: pod.tolerations ?? [],
    asPod: true,
  });
}

export function byLoadAffinity({ loadAffinity = [] }: MoverSettings, storageClass?: string): Placement {
  const entry =
    loadAffinity.find((one) => storageClass && one.storageClass === storageClass) ??
    loadAffinity.find((one) => !one.storageClass);
  return bySelector(entry?.nodeSelector);
}

/** Explains each `loadAffinity` entry that can never apply. */
export function deadAffinities({ loadAffinity = [] }: MoverSettings, storageClasses: string[]): string[] {
  return loadAffinity.flatMap(({ storageClass }, index) => {
    const earlier = loadAffinity.findIndex((other) => (other.storageClass || "") === (storageClass || ""));
    if (earlier < index)
      return `loadAffinity[${index}] never applies, because loadAffinity[${earlier}] is for the same volumes and comes first`;
    return storageClass && !storageClasses.includes(storageClass)
      ? `loadAffinity[${index}] never applies, because there is no storage class ${storageClass}`
      : [];
  });
}

/** The Ready Linux nodes that the scheduler could choose, resources aside. */
export function fittingNodes(nodes: KubeObject[], { terms, tolerations }: Placement): KubeObject[] {
  return nodes.filter((node) => {
    const { name, labels = {} } = node.metadata;
    const taints = valuesAt<Toleration>(node, "spec.taints[]").filter(({ effect }) => effect !== "PreferNoSchedule");
    const meetsTerm = ({ matchExpressions = [], matchFields = [] }: NodeTerm): boolean =>
      matchExpressions.every((one) => meets(one, labels)) &&
      matchFields.every((one) => meets(one, { "metadata.name": name }));
    return (
      holds(node, "Ready") &&
      labels["kubernetes.io/os"] !== "windows" &&
      terms.some(meetsTerm) &&
      taints.every((taint) => tolerations.some((toleration) => tolerates(toleration, taint)))
    );
  });
}

/** Bottlerocket, which Auto Mode runs too, labels each pod's files so that SELinux admits only it and privileged pods. */
export function confinesPods(node: KubeObject): boolean {
  return valueAt<string>(node, "status.nodeInfo.osImage")?.startsWith("Bottlerocket") ?? false;
}

function meets(requirement: NodeRequirement, labels: Record<string, string>): boolean {
  const { key, operator, values = [] } = requirement;
  const difference = Number(own(labels, key)) - Number(values[0]);
  if (operator === "Gt" || operator === "Lt") return operator === "Gt" ? difference > 0 : difference < 0;
  return matchesSelector({ matchExpressions: [requirement] } as LabelSelector, labels);
}

function tolerates({ key, operator, value, effect }: Toleration, taint: Toleration): boolean {
  return (
    (!effect || effect === taint.effect) &&
    (!key || key === taint.key) &&
    (operator === "Exists" || (value ?? "") === (taint.value ?? ""))
  );
}
