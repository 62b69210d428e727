import { setTimeout as sleep } from "node:timers/promises";
import { LifeboatError, messageOf } from "../spec/problem.js";

const attempts = 4;
const passingStatuses = [408, 429, 500, 502, 503, 504];

/** `fetch`, repeated while the server is busy or the connection breaks. */
export async function send(url: URL, init: RequestInit): Promise<Response> {
  for (let attempt = 1; ; attempt++) {
    try {
      const response = await fetch(url, init);
      if (attempt === attempts || !passingStatuses.includes(response.status)) return response;
      await response.body?.cancel();
    } catch (error) {
      init.signal?.throwIfAborted();
      if (attempt === attempts) throw unreachable(url, error);
    }
    await sleep(100 * 3 ** attempt, undefined, { signal: init.signal ?? undefined });
  }
}

export function unreachable(url: URL, error: unknown): LifeboatError {
  // `fetch` itself only ever says "fetch failed".
  const message = `cannot reach ${url.host}: ${messageOf((error as Error).cause ?? error).trim()}`;
  const remedy = "Check the name and the network. For a private certificate authority, set NODE_EXTRA_CA_CERTS.";
  return new LifeboatError({ code: "registry-unreachable", message, remedy }, { cause: error });
}

/** Passes a successful response on, and turns any other into a cause and a remedy. */
export async function expectOk(response: Response, doing: string): Promise<Response> {
  if (response.ok) return response;
  const message = `cannot ${doing}: the server answered ${response.status} (${await reasonOf(response)})`;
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
    const { errors } = (await response.json()) as { errors: { message: string }[] };
    return errors.map(({ message }) => message).join("; ");
  } catch {
    return response.statusText;
  }
}
