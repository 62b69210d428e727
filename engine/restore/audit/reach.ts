// Recognises, by content and in any kind, what reaches outside an object's namespace.
import { childPath, stringsIn, valueAt, valuesAt } from "../../base/field-path.js";
import { stringifyJson } from "../../base/json.js";
import { crdResource, isFields, itemKey, type ItemRef, type KubeObject } from "../../base/object.js";
import { marks } from "../../format/marks.js";
import { isCustomResource } from "../../kube/builtin-kinds.js";
import type { ExternalReference } from "../../spec/result.js";
import { isHelmRelease } from "../mapping/helm.js";

export type Reach = Pick<ExternalReference, "path" | "type"> & {
  /** For an address: the source's pod or Service that had it. */
  holder?: ItemRef;
};

export interface SourceNames {
  /** Finds one of the hosts that the source is known to serve. */
  hosts?: RegExp;
  addresses: Map<string, ItemRef>;
  /** Whether objects of this namespace are being copied. */
  isCopied(namespace: string): boolean;
}

const cloudId =
  /\barn:aws[\w-]*:[\w-]+:[\w-]*:\w*:[^\s"',]+|\/subscriptions\/[^/\s]+\/(?:resourcegroups|providers)\/[^\s"',]+|\bprojects\/[\w.:-]+\/(?:zones|regions|global|locations|instances|topics|subscriptions|secrets|datasets|buckets|serviceAccounts)\/[^\s"',]+|googleapis\.com\/[^\s"',]*\b(?:projects|b)\/[^\s"',]+|\.gserviceaccount\.com|\b(?:s3|gs):\/\/[\w.-]+/gi;
/** Many can use these at once, and using one changes nothing. A bucket's URL says where to read or write, no more. */
const identityId =
  /^arn:[\w-]+:(iam|sts|kms|acm|acm-pca|wafv2):|managedidentit|microsoft\.keyvault|diskencryptionsets|\/cryptokeys\/|\/serviceaccounts\/|gserviceaccount\.com|^(s3|gs):/i;
/** Whoever manages one of these decides where a load balancer's traffic goes. */
const trafficId = /:targetgroup\/|\/backendaddresspools\/|\/networkendpointgroups\//i;
const identityMark = /^azure\.workload\.identity\/client-id$/;
const externalNameMark = /\/external-name$/;
const ipv4 = /\b\d{1,3}(?:\.\d{1,3}){3}\b/g;
const ipv6 = /[0-9a-f]{1,4}(?::[0-9a-f]{0,4}){2,7}/gi;
/** Much quicker to search for than the address itself. */
const signOfIpv6 = /::|(?::[0-9a-f]{1,4}){7}/i;

const hostKey =
  /^(host|host[nN]ame|fqdn|domain|domainName|dnsName|sniHost|virtualHost|vhost)s?$|\/(internal-)?hostname$/;
/** Under these, a host is one to connect to. */
const clientPath =
  /smtp|database|\bdb\b|upstream|backend|destination|connection|external(?!-dns)|proxy|redis|postgres|mysql|rewrite|redirect|headers|httpGet|tcpSocket|hostAliases|[nN]odeSelector|[lL]abels/i;
const ruleHost = /\bHost(?:SNI|Regexp)?\(/;
const deployedInto =
  /(^|\.)((target|storage|release|destination)Namespaces?(\[\d+\])?|destinations?(\[\d+\])?\.namespace)$/;

/** These apply manifests from elsewhere, which name the source's objects whatever their own fields say. */
const deployers =
  /^(kustomizations\.kustomize|helmreleases\.helm)\.toolkit\.fluxcd\.io$|^application(set)?s\.argoproj\.io$/;
/** Their hosts are those that the mesh's clients call. */
const meshClients = /^(serviceentries|destinationrules|sidecars)\.networking\.istio\.io$/;

/** False only if a built-in object cannot reach outside, which is quicker to find out than walking it. */
export function mayReach(resource: string, json: string): boolean {
  return (
    isCustomResource(resource) ||
    resource === "secrets" ||
    resource === "ingresses.networking.k8s.io" ||
    /arn:aws|\/subscriptions\/|projects\/|googleapis|gserviceaccount|:\/\/|azure\.workload|hostname"|\.\d+\.\d+\.\d/i.test(
      json,
    ) ||
    signOfIpv6.test(json)
  );
}

export function addressesInText(text: string): string[] {
  return [...(text.match(ipv4) ?? []), ...((signOfIpv6.test(text) && text.match(ipv6)) || [])];
}

/** `object` is as it will be written, and `saved` as the source had it. What a modifier put there is the user's own. */
export function reachOf(ref: ItemRef, object: KubeObject, saved: KubeObject, source: SourceNames): Reach[] {
  const { resource } = ref;
  if (resource === crdResource || isHelmRelease(object, resource)) return [];
  const isCustom = isCustomResource(resource);
  const found: Reach[] = [];
  for (const { path, key, text } of textsIn(object, resource)) {
    for (const [id] of text.matchAll(cloudId))
      found.push({
        path,
        type: trafficId.test(id) ? "traffic" : identityId.test(id) ? "cloud-identity" : "cloud-resource",
      });
    if (identityMark.test(key)) found.push({ path, type: "cloud-identity" });
    for (const one of addressesInText(text)) {
      const holder = source.addresses.get(one);
      if (holder && itemKey(holder) !== itemKey(ref)) found.push({ path, type: "address", holder });
    }
    const mayClaim = isCustom ? !meshClients.test(resource) : resource.startsWith("ingresses.") || key.includes("/");
    if (mayClaim && claimsHost({ path, key, text }, source) && (!isCustom || isAsSaved(saved, text)))
      found.push({ path, type: "host" });
    if (!isCustom) continue;
    if (externalNameMark.test(key)) found.push({ path, type: "cloud-resource" });
    if (deployedInto.test(path) && source.isCopied(text)) found.push({ path, type: "tool" });
  }
  if (isCustom) found.push(...reachByRole(resource, object, saved, source));
  return [...new Map(found.map((reach) => [`${reach.type} ${reach.path}`, reach])).values()];
}

/** What shows in a custom resource's shape or in its saved status, and not in any one of its fields. */
function* reachByRole(resource: string, object: KubeObject, saved: KubeObject, source: SourceNames): Generator<Reach> {
  if (deployers.test(resource)) yield { path: "spec", type: "tool" };
  if (resource.startsWith("targetgroupbindings.") && valueAt(object, "spec.targetGroupName"))
    yield { path: "spec.targetGroupName", type: "traffic" };
  if (inheritsSharedHosts(object, saved, source)) yield { path: "spec.parentRefs", type: "host" };
  for (const [path, text] of stringsIn(saved.status, "status")) {
    if (/^status\.(\w+\.)?conditions/.test(path)) continue;
    // An id that the spec does not give is that of the resource which it stands for, even if that is a role or a key.
    const ids = [...text.matchAll(cloudId)].map(([id]) => id);
    if (ids.some((id) => !/^(s3|gs):/.test(id) && !isAsSaved({ spec: saved.spec }, id)))
      yield { path, type: "cloud-resource" };
    if (/^status\.(inventory|resources|appliedResources)\b/.test(path) && source.isCopied(text.split("_")[0] ?? ""))
      yield { path: "status.inventory", type: "tool" };
  }
}

/** Without host names of its own, a route answers for all of its gateway's. */
export function inheritsSharedHosts(
  object: KubeObject,
  saved: KubeObject,
  source: Pick<SourceNames, "isCopied">,
): boolean {
  const isShared = ({ namespace, kind = "Gateway" }: { namespace?: string; kind?: string }): boolean =>
    kind !== "Service" &&
    namespace !== undefined &&
    namespace !== saved.metadata.namespace &&
    !source.isCopied(namespace);
  return (
    valuesAt(object, "spec.hostnames[]").length === 0 && valuesAt<object>(saved, "spec.parentRefs[]").some(isShared)
  );
}

function claimsHost({ path, key, text }: Text, source: SourceNames): boolean {
  if (key === "match" && (ruleHost.test(text) || /^Path(Prefix|Regexp)?\(/.test(text))) return true;
  const isHostField = hostKey.test(key) && (key.includes("external-dns") || !clientPath.test(path));
  if (isHostField && text.split(",").some((host) => isPublicHost(host.trim(), source))) return true;
  // In a URL or a mail address it is only mentioned.
  return source.hosts?.test(text.replace(/(:\/\/|@)[\w.*-]+/g, "")) ?? false;
}

export function isPublicHost(text: string, source: Pick<SourceNames, "isCopied">): boolean {
  const host = text.replace(/^[\w.*-]+\//, "").replace(/\.?(:\d+)?$/, "");
  if (host === "*") return true;
  const [, last] = /^(?:\*\.)?(?:[a-z0-9-]+\.)+([a-z][a-z0-9-]*)$/i.exec(host) ?? [];
  return !!last && !/\.svc(\.|$)|cluster\.local$/.test(host) && !source.isCopied(last);
}

function isAsSaved(saved: object, text: string): boolean {
  return stringifyJson(saved).includes(stringifyJson(text).slice(1, -1));
}

interface Text {
  path: string;
  /** The nearest field's name, for the element of a list too. */
  key: string;
  text: string;
}

const largestSecretValue = 16 << 10;

/** Values, and keys that could be a host or an id. */
function textsIn(object: KubeObject, resource: string): Text[] {
  const texts: Text[] = [];
  const visit = (value: unknown, path: string, key: string): void => {
    if (typeof value === "string") texts.push({ path, key, text: value });
    else if (Array.isArray(value)) value.forEach((element, index) => visit(element, childPath(path, index), key));
    else if (isFields(value)) {
      for (const [field, inner] of Object.entries(value)) {
        if (field === marks.lastApplied) continue;
        if (/[.:]/.test(field) && !/(labels|annotations|selector)$/i.test(key))
          visit(field, childPath(path, field), key);
        visit(inner, childPath(path, field), field);
      }
    }
  };
  const { apiVersion: _version, kind: _kind, ...content } = object;
  if (resource === "secrets" && isFields(content.data)) {
    const small = Object.entries(content.data).filter(([, value]) => String(value).length <= largestSecretValue);
    content.data = Object.fromEntries(
      small.map(([key, value]) => [key, Buffer.from(String(value), "base64").toString()]),
    );
  }
  visit(content, "", "");
  return texts;
}
