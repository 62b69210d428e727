/** An image's name, taken apart. */
export interface Reference {
  /** Host and optional port. Docker Hub is `docker.io`. */
  registry: string;
  repository: string;
  tag?: string;
  digest?: string;
}

export const dockerHub = "docker.io";
export const tagPattern = /^\w[\w.-]{0,127}$/;
const hostPattern = /^(?:[a-z0-9.-]+|\[[0-9a-f:]+\])(?::\d{1,5})?$/i;
const segmentPattern = /^[a-z0-9]+(?:(?:[._]|__|-+)[a-z0-9]+)*$/;

/** Reads `[host/]repository[:tag][@digest]` as Docker does. Undefined if malformed. */
export function parseReference(text: string): Reference | undefined {
  const [, name = "", tag, digest] = /^([^@]+?)(?::([^:/@]+))?(?:@(sha256:[0-9a-f]{64}))?$/.exec(text) ?? [];
  const [first = "", ...rest] = name.split("/");
  const hasHost = rest.length > 0 && (/[.:]/.test(first) || first === "localhost");
  const registry = hasHost ? canonicalHost(first) : dockerHub;
  const segments = hasHost ? rest : [first, ...rest];
  if (registry === dockerHub && segments.length === 1) segments.unshift("library");
  const wellFormed = hostPattern.test(registry) && segments.every((segment) => segmentPattern.test(segment));
  if (!wellFormed || (tag !== undefined && !tagPattern.test(tag))) return undefined;
  return { registry, repository: segments.join("/"), tag, digest };
}

export function formatReference({ registry, repository, tag, digest }: Reference): string {
  return `${registry}/${repository}${tag ? `:${tag}` : ""}${digest ? `@${digest}` : ""}`;
}

export function canonicalHost(host: string): string {
  return /^(index|registry-1)\.docker\.io$/.test(host) ? dockerHub : host;
}
