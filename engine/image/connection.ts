import { isLoopback } from "../base/proxy.js";
import { authorize } from "./authorization.js";
import { dockerLogin, type Login } from "./docker-config.js";
import { persist, sendOnce } from "./http.js";
import { dockerHub, type Reference } from "./reference.js";

export interface RegistryAccess {
  /** Logins by registry, which win over Docker's. */
  logins: Record<string, Login | undefined>;
  insecureRegistries: string[];
  signal?: AbortSignal;
}

type Request = Omit<RequestInit, "headers"> & { headers?: Record<string, string> };

/** Authorized requests to one repository. It logs in only when challenged, and again when a token expires. */
export class Connection {
  private origin?: Promise<URL>;
  private login?: Promise<Login | undefined>;
  private rootChallenge?: Promise<string | null>;
  private authorization?: string;

  constructor(
    private readonly reference: Reference,
    private readonly actions: "pull" | "pull,push",
    private readonly access: RegistryAccess,
  ) {}

  /** `target` is a path within the repository, or a URL that the registry gave. */
  request(target: string | URL, init: Request = {}): Promise<Response> {
    return this.persist(() => this.requestOnce(target, init));
  }

  /** For an exchange of several `requestOnce`, which must start over as a whole. */
  persist(exchange: () => Promise<Response>): Promise<Response> {
    return persist(exchange, this.access.signal);
  }

  async requestOnce(target: string | URL, init: Request = {}): Promise<Response> {
    const { registry: host, repository } = this.reference;
    const { logins, signal } = this.access;
    const registry = await (this.origin ??= this.findOrigin());
    const url = typeof target === "string" ? new URL(`/v2/${repository}/${target}`, registry) : target;
    // Uploads and foreign layers may lead to other hosts, which must not see our login.
    if (url.origin !== registry.origin) return sendOnce(url, { ...init, signal });

    const response = await this.sendAuthorized(url, init);
    const header = await this.challengeTo(response, registry);
    if (!header) return response;
    const login = logins[host] ?? (await (this.login ??= dockerLogin(host, signal)));
    const scope = `repository:${repository}:${this.actions}`;
    this.authorization = await authorize({ header, registry, scope }, login, signal);
    if (!this.authorization) return response;
    await response.body?.cancel();
    return this.sendAuthorized(url, init);
  }

  private async challengeTo(response: Response, registry: URL): Promise<string | null> {
    if (new URL(response.url).origin !== registry.origin) return null;
    if (response.status === 401) return response.headers.get("www-authenticate");
    if (this.authorization || ![403, 404].includes(response.status)) return null;
    // Docker logs in at the root first, so a registry may refuse strangers elsewhere without a challenge.
    return (this.rootChallenge ??= sendOnce(registry, { signal: this.access.signal }).then(
      async ({ body, headers }) => {
        await body?.cancel();
        return headers.get("www-authenticate");
      },
      () => null,
    ));
  }

  private sendAuthorized(url: URL, init: Request): Promise<Response> {
    const headers = { ...init.headers, ...(this.authorization && { authorization: this.authorization }) };
    return sendOnce(url, { ...init, headers, signal: this.access.signal });
  }

  /** As in Docker, a registry that may use plain HTTP is still tried over HTTPS first. */
  private async findOrigin(): Promise<URL> {
    const { registry } = this.reference;
    const secure = new URL(`https://${registry === dockerHub ? "registry-1.docker.io" : registry}/v2/`);
    if (!isLoopback(secure) && !this.access.insecureRegistries.includes(registry)) return secure;
    try {
      await sendOnce(secure, { method: "HEAD", signal: this.access.signal });
      return secure;
    } catch {
      return new URL(`http://${registry}/v2/`);
    }
  }
}
