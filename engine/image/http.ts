import { setTimeout as sleep } from "node:timers/promises";
import type { Dispatcher } from "undici";
import { remember } from "../base/collections.js";
import { hasCode, LifeboatError, messageOf } from "../base/problem.js";
import { httpProxyFor } from "../base/proxy.js";

const attempts = 4;
const longestPauseMs = 60_000;
const passingStatuses = [408, 429, 500, 502, 503, 504];

/** `fetch`, repeated while the server is busy or the connection breaks. */
export function send(url: URL, init: RequestInit): Promise<Response> {
  return persist(() => sendOnce(url, init), init.signal ?? undefined);
}

export function sendOnce(url: URL, init: RequestInit): Promise<Response> {
  return fetchByProxy(url, init).catch((error: unknown) => {
    init.signal?.throwIfAborted();
    throw hasCode(error, "invalid-options") ? error : unreachable(url, error);
  });
}

const dispatchers = new Map<string, Dispatcher>();

/** Node's `fetch` knows no proxy. The choice is made for each hop, since a registry redirects to where its blobs are. */
async function fetchByProxy(url: URL, init: RequestInit): Promise<Response> {
  if (!Object.keys(process.env).some((name) => /^https?_proxy$/i.test(name))) return fetch(url, init);
  // In a split bundle, a CommonJS library has only its default export.
  const undici = (await import("undici")).default;
  const dispatcher = remember(dispatchers, "", () => new undici.Agent()).compose((direct) => (options, handler) => {
    const proxy = httpProxyFor(new URL(options.origin ?? url))?.href;
    if (!proxy) return direct(options, handler);
    return remember(dispatchers, proxy, () => new undici.ProxyAgent(proxy)).dispatch(options, handler);
  });
  return undici.fetch(url, { ...(init as object), dispatcher }) as unknown as Promise<Response>;
}

/** Starts an exchange over while it ends with a busy server or a broken connection. */
export async function persist(exchange: () => Promise<Response>, signal?: AbortSignal): Promise<Response> {
  for (let attempt = 1; ; attempt++) {
    let pause = 100 * 3 ** attempt;
    try {
      const response = await exchange();
      pause = Math.max(pause, requestedPause(response));
      if (attempt === attempts || !passingStatuses.includes(response.status) || pause > longestPauseMs) return response;
      await response.body?.cancel();
    } catch (error) {
      signal?.throwIfAborted();
      if (attempt === attempts || !hasCode(error, "registry-unreachable")) throw error;
    }
    await sleep(pause, undefined, { signal });
  }
}

/** `Retry-After` holds seconds or a date. */
function requestedPause({ headers }: Response): number {
  const text = headers.get("retry-after") ?? "0";
  return (/^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now()) || 0;
}

/** A body that breaks off is a broken connection too. */
export async function* bodyOf(response: Response): AsyncGenerator<Uint8Array> {
  try {
    yield* (response.body ?? []) as AsyncIterable<Uint8Array>;
  } catch (error) {
    throw unreachable(new URL(response.url), error);
  }
}

function unreachable(url: URL, error: unknown): LifeboatError {
  // `fetch` itself only ever says "fetch failed".
  const message = `cannot reach ${url.host}: ${messageOf((error as Error).cause ?? error).trim()}`;
  const remedy = "Check the name and the network. For a private certificate authority, set NODE_EXTRA_CA_CERTS.";
  return new LifeboatError({ code: "registry-unreachable", message, remedy }, { cause: error });
}

/** Passes a successful response on, and turns any other into a cause and a remedy. */
export async function expectOk(response: Response, doing: string): Promise<Response> {
  if (response.ok) return response;
  const reason = await reasonOf(response);
  const message = `cannot ${doing}: the server answered ${response.status} (${reason})`;
  // Registries differ in the status that they give this.
  if (/immutable/i.test(reason)) {
    throw new LifeboatError({ code: "registry-failed", message, remedy: "Give another `tag`." });
  }
  if (response.status === 429) {
    const remedy = "Try again later, or log in: anonymous pulls have the lowest limit.";
    throw new LifeboatError({ code: "registry-failed", message, remedy });
  }
  if (response.status === 401 || response.status === 403) {
    const remedy = "Check the name, then log in with `docker login` or a credential helper.";
    throw new LifeboatError({ code: "registry-denied", message, remedy });
  }
  if (response.status === 404) {
    const remedy = "Check the name. Some registries, ECR among them, need a repository created before a push.";
    throw new LifeboatError({ code: "image-missing", message, remedy });
  }
  throw new LifeboatError({ code: "registry-failed", message });
}

async function reasonOf(response: Response): Promise<string> {
  try {
    const { errors } = (await response.json()) as { errors: { code: string; message?: string }[] };
    return errors.map(({ code, message }) => message || code).join("; ") || response.statusText;
  } catch {
    return response.statusText;
  }
}
