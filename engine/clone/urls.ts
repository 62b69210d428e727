import { unique } from "../base/collections.js";
import { valueAt, valuesAt } from "../base/field-path.js";
import type { KubeObject } from "../base/object.js";
import { isPublicHost } from "../restore/audit/host-claims.js";

/** With these, a load balancer ends TLS for an Ingress that names no certificate. */
const tlsMarks = /\/(certificate-arn|ssl-redirect|pre-shared-cert|managed-certificates)$/;

function covers(pattern: string, host: string): boolean {
  return pattern === host || (pattern.startsWith("*.") && host.endsWith(pattern.slice(1)));
}

function ingressHosts(ingress: KubeObject): [host: string, hasTls: boolean][] {
  const always =
    Object.keys(ingress.metadata.annotations ?? {}).some((key) => tlsMarks.test(key)) ||
    valuesAt(ingress, "spec.tls[]").some(({ hosts }) => !hosts);
  const secured = valuesAt<string>(ingress, "spec.tls[].hosts[]");
  return valuesAt<string>(ingress, "spec.rules[].host").map((host) => [
    host,
    always || secured.some((one) => covers(one, host)),
  ]);
}

/** A route does not say whether its gateway has TLS. One that is not the copy's own is taken to. */
function routeHosts(route: KubeObject, all: KubeObject[]): [host: string, hasTls: boolean][] {
  const listeners = valuesAt<{ name: string; namespace?: string }>(route, "spec.parentRefs[]").flatMap(
    ({ name, namespace = route.metadata.namespace }) =>
      all
        .filter(
          ({ kind, metadata }) => kind === "Gateway" && metadata.name === name && metadata.namespace === namespace,
        )
        .flatMap((gateway) => valuesAt<{ hostname?: string; protocol: string }>(gateway, "spec.listeners[]")),
  );
  const hosts = valueAt<string[]>(route, "spec.hostnames") ?? listeners.flatMap(({ hostname }) => hostname ?? []);
  return hosts.map((host) => [
    host,
    listeners.length === 0 ||
      listeners.some(({ hostname = host, protocol }) => protocol === "HTTPS" && covers(hostname, host)),
  ]);
}

function hostsOf(route: KubeObject, all: KubeObject[]): [host: string, hasTls: boolean][] {
  const single = (path: string, tls: string): [string, boolean][] =>
    valuesAt<string>(route, path).map((host) => [host, !!valueAt(route, tls)]);
  if (route.kind === "Ingress") return ingressHosts(route);
  if (route.kind === "HTTPRoute") return routeHosts(route, all);
  if (route.kind === "Route") return single("spec.host", "spec.tls");
  if (route.kind === "HTTPProxy") return single("spec.virtualhost.fqdn", "spec.virtualhost.tls");
  return route.kind === "VirtualService" && valueAt(route, "spec.gateways") ? single("spec.hosts[]", "spec") : [];
}

/** The addresses that a browser can open, one for each host. */
export function urlsOf(routes: KubeObject[]): string[] {
  const served = routes
    .flatMap((route) => hostsOf(route, routes))
    .filter(([host]) => !host.includes("*") && isPublicHost(host, { isCopied: () => false }));
  const secured = new Set(served.filter(([, hasTls]) => hasTls).map(([host]) => host));
  return unique(served.map(([host]) => `${secured.has(host) ? "https" : "http"}://${host}`)).sort();
}
