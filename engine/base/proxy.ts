// HTTPS_PROXY, HTTP_PROXY and NO_PROXY, read as kubectl and kopia read them.
import { BlockList, isIP } from "node:net";
import { OptionsError } from "./problem.js";

type Environment = Record<string, string | undefined>;

/** The proxy through which `target` is to be reached, if any. Loopback never has one. */
export function proxyFor(target: URL, env: Environment = process.env): URL | undefined {
  const name = target.protocol === "http:" ? "HTTP_PROXY" : "HTTPS_PROXY";
  const given = variable(env, name);
  const exceptions = (variable(env, "NO_PROXY") ?? "").toLowerCase().split(/[\s,]+/);
  if (!given || isLoopback(target) || exceptions.some((entry) => exempts(entry, target))) return undefined;
  // Not quoted, since it may hold a password.
  if (!URL.canParse(withScheme(given))) throw new OptionsError(`${name} is not a URL`, "Write http://HOST:PORT.");
  return new URL(withScheme(given));
}

/** For libraries that speak to HTTP proxies only. */
export function httpProxyFor(target: URL): URL | undefined {
  const proxy = proxyFor(target);
  if (!proxy || /^https?:$/.test(proxy.protocol)) return proxy;
  throw new OptionsError(
    `${target.host} cannot be reached through a ${proxy.protocol}// proxy`,
    "Use an HTTP proxy, or add the host to NO_PROXY.",
  );
}

/** The same settings for a program in a pod, which cannot reach a proxy on this machine's loopback. */
export function proxyVariablesForPods(env: Environment = process.env): Record<string, string> {
  const proxies = ["HTTPS_PROXY", "HTTP_PROXY"].flatMap((name): [string, string][] => {
    const url = withScheme(variable(env, name) ?? "");
    return URL.canParse(url) && !isLoopback(new URL(url)) ? [[name, url]] : [];
  });
  if (proxies.length === 0) return {};
  // A pod's cloud identity comes from its own node.
  const direct = [variable(env, "NO_PROXY") ?? [], "169.254.0.0/16", "fd00:ec2::/32"].flat();
  return { ...Object.fromEntries(proxies), NO_PROXY: direct.join(",") };
}

export function isLoopback({ hostname }: URL): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}

function variable(env: Environment, name: string): string | undefined {
  return env[name]?.trim() || env[name.toLowerCase()]?.trim() || undefined;
}

function withScheme(proxy: string): string {
  return proxy.includes("://") ? proxy : `http://${proxy}`;
}

/** An entry is `*`, a range, or an address or name with an optional port. `.name` means only what is below it. */
function exempts(entry: string, target: URL): boolean {
  const host = target.hostname.replace(/^\[|\]$/g, "");
  if (entry === "*" || entry === "") return entry === "*";
  const [, base, bits] = /^(.+)\/(\d+)$/.exec(entry) ?? [];
  if (base) return isWithin(host, base, Number(bits));
  const [, name = entry, port] = (isIP(entry) ? undefined : /^\[?(.*?)\]?(?::(\d+))?$/.exec(entry)) ?? [];
  if (port && port !== (target.port || (target.protocol === "http:" ? "80" : "443"))) return false;
  if (isIP(name)) return isWithin(host, name, isIP(name) === 4 ? 32 : 128);
  const domain = name.replace(/^\*\./, ".");
  return domain.startsWith(".") ? host.endsWith(domain) : host === domain || host.endsWith(`.${domain}`);
}

function isWithin(host: string, base: string, bits: number): boolean {
  const family = isIP(base) === 4 ? "ipv4" : "ipv6";
  if (!isIP(base) || isIP(base) !== isIP(host) || bits > (family === "ipv4" ? 32 : 128)) return false;
  const range = new BlockList();
  range.addSubnet(base, bits, family);
  return range.check(host, family);
}
