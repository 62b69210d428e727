// A copy that answered to one of the source's host names would take its traffic, its DNS record or its certificate.
import { filterAt, removeAt, valueAt, valuesAt } from "../base/field-path.js";
import { type Fields, type KubeObject, own, removeMarks } from "../base/object.js";
import type { ItemSet } from "../format/item-set.js";
import { actionFor } from "../restore/actions/action.js";
import { inheritsSharedHosts, isPublicHost } from "../restore/audit/host-claims.js";
import { readable } from "../restore/plan/readable.js";
import type { MayPass } from "../restore/run.js";
import type { RestoreActionContext, RestoreItemAction } from "../spec/plugin.js";

/** Undefined for a host that the mapping does not cover. An exact entry wins, then the longest wildcard. */
export function mapHost(host: string, mapping: Record<string, string>): string | undefined {
  const exact = own(mapping, host.toLowerCase());
  if (exact) return exact;
  const wildcards = Object.entries(mapping).filter(([from]) => from.startsWith("*.") && host.endsWith(from.slice(1)));
  const [from, to] = wildcards.sort(([a], [b]) => b.length - a.length)[0] ?? [];
  return from && to ? host.slice(0, 1 - from.length) + to.slice(1) : undefined;
}

interface HostFields {
  /** Lists whose elements each serve one host, with the field that holds it. The object goes if the first is emptied. */
  entries?: [list: string, field: string];
  /** Lists of hosts. Their holder goes when they are emptied. */
  lists?: [holders: string, field: string];
  /** Single hosts. The object goes if it is `needed`. */
  single?: { path: string; needed: boolean };
}

const route: HostFields = { lists: ["", "spec.hostnames"] };
const hostFields: Record<string, HostFields> = {
  "ingresses.networking.k8s.io": { entries: ["spec.rules", "host"], lists: ["spec.tls", "hosts"] },
  "gateways.gateway.networking.k8s.io": { entries: ["spec.listeners", "hostname"] },
  "httproutes.gateway.networking.k8s.io": route,
  "grpcroutes.gateway.networking.k8s.io": route,
  "tlsroutes.gateway.networking.k8s.io": route,
  "certificates.cert-manager.io": { lists: ["", "spec.dnsNames"], single: { path: "spec.commonName", needed: false } },
  "routes.route.openshift.io": { single: { path: "spec.host", needed: true } },
  "virtualservices.networking.istio.io": { lists: ["", "spec.hosts"] },
  "gateways.networking.istio.io": { lists: ["spec.servers", "hosts"] },
  "dnsendpoints.externaldns.k8s.io": { entries: ["spec.endpoints", "dnsName"] },
  "httpproxies.projectcontour.io": { single: { path: "spec.virtualhost.fqdn", needed: true } },
};

const hostAnnotations = [
  "external-dns.alpha.kubernetes.io/hostname",
  "external-dns.alpha.kubernetes.io/internal-hostname",
  "nginx.ingress.kubernetes.io/server-alias",
];
const streamRoutes = ["tcproutes.gateway.networking.k8s.io", "udproutes.gateway.networking.k8s.io"];

export const resourcesWithHostRule = [...Object.keys(hostFields), ...streamRoutes];

/** The known kinds that lead traffic to an application. */
export const routeResources = resourcesWithHostRule.filter((resource) => !resource.startsWith("certificates."));

/** The public host names that the known kinds among a source's objects serve. */
export function hostsServedIn(items: ItemSet): string[] {
  const namespaces = new Set(items.namespaces());
  const hosts = ["services", ...Object.keys(hostFields)].flatMap((resource) => {
    const { entries, lists, single } = hostFields[resource] ?? {};
    const paths = [entries?.join("[]."), lists && `${lists.filter(Boolean).join("[].")}[]`, single?.path];
    return [...readable(items, resource)].flatMap((object) => [
      ...paths.flatMap((path) => (path ? valuesAt<unknown>(object, path) : [])),
      ...hostAnnotations.flatMap((key) => object.metadata.annotations?.[key]?.split(",") ?? []),
    ]);
  });
  return hosts
    .map((host) =>
      String(host)
        .trim()
        .replace(/^.*\/|\.$/g, ""),
    )
    .filter((host) => host !== "*" && isPublicHost(host, { isCopied: (name) => namespaces.has(name) }));
}

class HostMapper {
  readonly dropped = new Set<string>();

  constructor(
    private readonly mapping: Record<string, string>,
    private readonly context: RestoreActionContext,
    /** Hosts that the mapping does not cover, and that may stay. */
    private readonly mayStay: (host: string) => boolean,
  ) {}

  /** A name inside the cluster follows its namespace, and needs no entry. */
  map(host: string): string | undefined {
    const internal = /^([^.]+\.)([^.]+)(\.svc(\..+)?)$/.exec(host);
    const mapped =
      mapHost(host, this.mapping) ??
      (internal
        ? internal[1] + this.context.mapNamespace(internal[2] ?? "") + internal[3]
        : this.mayStay(host)
          ? host
          : undefined);
    if (!mapped) this.dropped.add(host);
    return mapped;
  }

  /** False if the holder had hosts and has none left. */
  keepsList(holder: unknown, path: string): boolean {
    const hosts = valueAt<string[]>(holder, path);
    if (!hosts?.length) return true;
    hosts.splice(0, hosts.length, ...hosts.flatMap((host) => this.map(host) ?? []));
    return hosts.length > 0;
  }

  keepsField(holder: unknown, path: string): boolean {
    const host = valueAt<string>(holder, path);
    const mapped = host && this.map(host);
    const [field = "", ...parents] = path.split(".").reverse();
    if (mapped) (valueAt(holder, parents.reverse().join(".")) as Fields)[field] = mapped;
    return !host || mapped !== undefined;
  }
}

/** False if the object serves nothing afterwards. */
function mapFields(item: KubeObject, { entries, lists, single }: HostFields, mapper: HostMapper): boolean {
  const hadEntries = entries && valueAt(item, entries[0]) !== undefined;
  if (entries) filterAt(item, entries[0], (entry) => mapper.keepsField(entry, entries[1]));
  if (single && !mapper.keepsField(item, single.path)) {
    if (single.needed) return false;
    removeAt(item, single.path);
  }
  if (lists?.[0]) filterAt(item, lists[0], (holder) => mapper.keepsList(holder, lists[1]));
  else if (lists && !mapper.keepsList(item, lists[1])) return false;
  const main = entries && hadEntries ? entries[0] : !entries && lists?.[0];
  return !main || valueAt(item, main) !== undefined;
}

/** Istio's `*` stands for every host of a gateway, which is the copy's own only if it lies beside the route. */
function usesOwnGateways(item: KubeObject): boolean {
  return item.kind === "VirtualService" && !valuesAt<string>(item, "spec.gateways[]").some((name) => /[/.]/.test(name));
}

export function hostsAction(
  mapping: Record<string, string>,
  besideSource: boolean,
  mayPass: MayPass,
): RestoreItemAction {
  return actionFor(["services", ...resourcesWithHostRule], {
    execute(item, context) {
      const { resource } = context.ref;
      const passes = mayPass(context.ref);
      const sharesGateways = besideSource && !passes;
      const mayStay = (host: string): boolean =>
        passes || (host.endsWith("*") ? !sharesGateways || usesOwnGateways(item) : !host.includes("."));
      const mapper = new HostMapper(mapping, context, mayStay);
      for (const key of hostAnnotations.filter((each) => item.metadata.annotations?.[each])) {
        const hosts =
          item.metadata.annotations?.[key]
            ?.split(",")
            .flatMap((host) => mapper.map(host.trim().replace(/\.$/, "")) ?? []) ?? [];
        if (hosts.length > 0) (item.metadata.annotations ?? {})[key] = hosts.join(",");
        else removeMarks(item.metadata, key);
      }
      let serves = mapFields(item, hostFields[resource] ?? {}, mapper);
      if (sharesGateways && serves && resource === "ingresses.networking.k8s.io") {
        // A rule without a host catches all of them.
        filterAt(item, "spec.rules", ({ host }) => host !== undefined);
        serves = valueAt(item, "spec.rules") !== undefined;
        if (
          valueAt(context.saved, "spec.rules") === undefined ||
          valuesAt(context.saved, "spec.rules[]").some(({ host }) => !host)
        )
          mapper.dropped.add("any host");
      }
      const isCopied = (namespace: string): boolean => context.mapNamespace(namespace) !== namespace;
      if (sharesGateways && inheritsSharedHosts(item, context.saved, { isCopied })) {
        mapper.dropped.add("the hosts of a shared Gateway");
        serves = false;
      }
      const hosts = [...mapper.dropped].join(", ");
      if (hosts)
        context.warn({
          code: "host-unmapped",
          message: `the copy does not serve ${hosts}`,
          remedy: "Give it a host of its own in hostMapping (--host-mappings).",
        });
      return serves ? undefined : { skip: `it would take the source's traffic for ${hosts}` };
    },
  });
}
