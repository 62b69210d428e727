import { LifeboatError } from "../base/problem.js";
import type { Login } from "./docker-config.js";
import { expectOk, send } from "./http.js";

/** A registry's refusal, with what is needed to answer it. */
export interface Challenge {
  /** The `WWW-Authenticate` header. */
  header: string;
  registry: URL;
  /** What we will go on to need, such as `repository:team/name:pull,push`. */
  scope: string;
}

/** The `Authorization` header that answers a challenge; undefined if we have none. */
export async function authorize(
  challenge: Challenge,
  login?: Login,
  signal?: AbortSignal,
): Promise<string | undefined> {
  if (/^basic\b/i.test(challenge.header)) return basic(login);
  if (!/^bearer\b/i.test(challenge.header)) return undefined;
  const { realm, query } = tokenRequest(challenge);
  const response = await expectOk(
    await askForToken(realm, query, login, signal),
    `log in to ${challenge.registry.host}`,
  );
  const answer = (await response.json().catch(() => ({}))) as { token?: string; access_token?: string };
  const token = answer.token || answer.access_token;
  return token && `Bearer ${token}`;
}

function basic(login: Login | undefined): string | undefined {
  if (!login || "identityToken" in login) return undefined;
  return `Basic ${Buffer.from(`${login.username}:${login.password}`).toString("base64")}`;
}

function tokenRequest({ header, registry, scope }: Challenge): { realm: URL; query: URLSearchParams } {
  const field = (name: string): string => {
    const [, quoted, bare] = new RegExp(`[ ,]${name}=(?:"([^"]*)"|([^,\\s]*))`, "i").exec(header) ?? [];
    return quoted ?? bare ?? "";
  };
  const realm = URL.canParse(field("realm")) ? new URL(field("realm")) : undefined;
  // A login for an HTTPS registry must not travel in the clear.
  if (!realm || !["https:", registry.protocol].includes(realm.protocol)) {
    const message = `${registry.host} names "${field("realm")}" as its token service, which is not an HTTPS URL`;
    throw new LifeboatError({ code: "registry-failed", message });
  }
  const query = new URLSearchParams(field("service") ? { service: field("service") } : {});
  for (const each of new Set([scope, ...field("scope").split(" ")])) if (each) query.append("scope", each);
  return { realm, query };
}

function askForToken(realm: URL, query: URLSearchParams, login?: Login, signal?: AbortSignal): Promise<Response> {
  if (login && "identityToken" in login) {
    const body = new URLSearchParams({
      grant_type: "refresh_token",
      refresh_token: login.identityToken,
      client_id: "lifeboat",
      service: query.get("service") ?? "",
      scope: query.getAll("scope").join(" "),
    });
    return send(realm, { method: "POST", body, redirect: "error", signal });
  }
  const url = new URL(realm);
  for (const [name, value] of query) url.searchParams.append(name, value);
  const authorization = basic(login);
  return send(url, { headers: authorization ? { authorization } : {}, signal });
}
