import { valuesAt } from "../../base/field-path.js";
import type { KubeObject } from "../../base/object.js";
import type { Text } from "./texts.js";

export interface SourceHosts {
  /** Finds one of the hosts that the source is known to serve. */
  hosts?: RegExp;
  /** Whether objects of this namespace are being copied. */
  isCopied: (namespace: string) => boolean;
}

const hostKey =
  /^(host|host[nN]ame|fqdn|domain|domainName|dnsName|sniHost|virtualHost|vhost)s?$|\/(internal-)?hostname$/;
/** Under these, a host is one to connect to. */
const clientPath =
  /smtp|database|\bdb\b|upstream|backend|destination|connection|external(?!-dns)|proxy|redis|postgres|mysql|rewrite|redirect|headers|httpGet|tcpSocket|hostAliases|[nN]odeSelector|[lL]abels/i;
const ruleHost = /\bHost(?:SNI|Regexp)?\(/;

/** Without host names of its own, a route answers for all of its gateway's. */
export function inheritsSharedHosts(
  object: KubeObject,
  saved: KubeObject,
  source: Pick<SourceHosts, "isCopied">,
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

export function claimsHost({ path, key, text }: Text, source: SourceHosts): boolean {
  if (key === "match" && (ruleHost.test(text) || /^Path(Prefix|Regexp)?\(/.test(text))) return true;
  const isHostField = hostKey.test(key) && (key.includes("external-dns") || !clientPath.test(path));
  if (isHostField && text.split(",").some((host) => isPublicHost(host.trim(), source))) return true;
  // In a URL or a mail address it is only mentioned.
  return source.hosts?.test(text.replace(/(:\/\/|@)[\w.*-]+/g, "")) ?? false;
}

export function isPublicHost(text: string, source: Pick<SourceHosts, "isCopied">): boolean {
  const host = text.replace(/^[\w.*-]+\//, "").replace(/\.?(:\d+)?$/, "");
  if (host === "*") return true;
  const [, last] = /^(?:\*\.)?(?:[a-z0-9-]+\.)+([a-z][a-z0-9-]*)$/i.exec(host) ?? [];
  return !!last && !/\.svc(\.|$)|cluster\.local$/.test(host) && !source.isCopied(last);
}
