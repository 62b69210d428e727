// The objects that fence a copy in.
import { contains, rangeOf } from "../../base/address-range.js";
import type { Fields, KubeObject } from "../../base/object.js";
import { type Allowance, metadataRanges } from "../../spec/isolation.js";

export const policyResource = "networkpolicies.networking.k8s.io";
export const fenceName = "lifeboat-fence";
/** A pod with this label lies in a namespace of the copy, and yet outside the fence: the probe's listener does. */
export const outsideLabel = "pulumi-lifeboat/outside-the-fence";

export interface Fence {
  /** All of the copy's. */
  namespaces: string[];
  allow: Allowance[];
  /** For a DNS server that is no pod, such as a cache on each node. */
  nameservers: string[];
}

function named(names: string[]): Fields {
  return { matchExpressions: [{ key: "kubernetes.io/metadata.name", operator: "In", values: names }] };
}

function dnsPorts(port: number): Fields[] {
  return ["UDP", "TCP"].map((protocol) => ({ port, protocol }));
}

function ruleFor({ namespace = "", cidr, ports, protocol = "TCP" }: Allowance): Fields {
  const except = metadataRanges.flatMap(([range]) =>
    cidr && contains(cidr, range) && !contains(range, cidr) ? range : [],
  );
  const peer = cidr
    ? { ipBlock: { cidr, ...(except.length > 0 && { except }) } }
    : { namespaceSelector: named([namespace]) };
  return { to: [peer], ...(ports && { ports: ports.map((port) => ({ port, protocol })) }) };
}

export function networkPolicy(namespace: string, name: string, spec: Fields): KubeObject {
  return { apiVersion: "networking.k8s.io/v1", kind: "NetworkPolicy", metadata: { namespace, name }, spec };
}

/** It leaves ingress alone, so that the copy can be served. */
export function fencePolicy(namespace: string, { namespaces, allow, nameservers }: Fence): KubeObject {
  const inside = { matchExpressions: [{ key: outsideLabel, operator: "DoesNotExist" }] };
  const servers = nameservers.map((address) => ({ ipBlock: { cidr: rangeOf(address) } }));
  const egress = [
    { to: [{ namespaceSelector: named(namespaces), podSelector: inside }] },
    { to: [{ namespaceSelector: named(["kube-system"]) }, ...servers], ports: dnsPorts(53) },
    { to: [{ namespaceSelector: named(["openshift-dns"]) }], ports: dnsPorts(5353) },
    ...allow.map(ruleFor),
  ];
  return networkPolicy(namespace, fenceName, { podSelector: {}, policyTypes: ["Egress"], egress });
}

/** An operator's pods are in no plan, so the API server is told to refuse those that no policy would bind. */
export function hostNetworkBan(cloneId: string, namespaces: string[]): KubeObject[] {
  const base = { apiVersion: "admissionregistration.k8s.io/v1", metadata: { name: `${fenceName}-${cloneId}` } };
  const pods = { apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["pods"] };
  const validation = {
    expression: "!has(object.spec.hostNetwork) || !object.spec.hostNetwork",
    message: "a pod on the node's network would be outside the fence of this isolated clone",
  };
  const matchConstraints = { namespaceSelector: named(namespaces), resourceRules: [pods] };
  return [
    { ...base, kind: "ValidatingAdmissionPolicy", spec: { matchConstraints, validations: [validation] } },
    {
      ...base,
      kind: "ValidatingAdmissionPolicyBinding",
      spec: { policyName: base.metadata.name, validationActions: ["Deny"] },
    },
  ];
}
