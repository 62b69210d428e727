import { removeAt } from "../base/field-path.js";
import { removeMarks } from "../base/object.js";
import { actionFor } from "../restore/actions/action.js";
import type { MayPass } from "../restore/run.js";
import type { RestoreItemAction } from "../spec/plugin.js";

/** Annotations that ask for one particular address or load balancer. */
const addressMarks = [
  ...["name", "eip-allocations", "private-ipv4-addresses", "ipv6-addresses"].map(
    (name) => `service.beta.kubernetes.io/aws-load-balancer-${name}`,
  ),
  ...[
    "pip-name*",
    "load-balancer-ipv4",
    "load-balancer-ipv6",
    "dns-label-name",
    "pls-name",
    "pls-ip-configuration-ip-address",
  ].map((name) => `service.beta.kubernetes.io/azure-${name}`),
  "alb.ingress.kubernetes.io/load-balancer-name",
  "alb.ingress.kubernetes.io/group.name",
  "kubernetes.io/ingress.global-static-ip-name",
  "kubernetes.io/ingress.regional-static-ip-name",
  "ingress.kubernetes.io/static-ip",
  "networking.gke.io/load-balancer-ip-addresses",
  "cloud.google.com/neg-status",
  "metallb.universe.tf/loadBalancerIPs",
  "metallb.universe.tf/allow-shared-ip",
  "metallb.io/loadBalancerIPs",
  "metallb.io/allow-shared-ip",
  "lbipam.cilium.io/ips",
  "io.cilium/lb-ipam-ips",
  "kube-vip.io/loadbalancerIPs",
  "kubernetes.digitalocean.com/load-balancer-id",
  "service.beta.kubernetes.io/do-loadbalancer-name",
  "load-balancer.hetzner.cloud/name",
  "loadbalancer.openstack.org/load-balancer-id",
  "service.beta.kubernetes.io/alibaba-cloud-loadbalancer-id",
];

export function addressAction(mayPass: MayPass): RestoreItemAction {
  return actionFor(["services", "ingresses.networking.k8s.io", "gateways.gateway.networking.k8s.io"], {
    execute(item, { ref }) {
      if (mayPass(ref)) return;
      removeAt(item, "spec.loadBalancerIP", "spec.externalIPs", "spec.addresses");
      removeMarks(item.metadata, ...addressMarks);
    },
  });
}
