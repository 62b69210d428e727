import { readFileSync } from "node:fs";
import { LifeboatError, messageOf } from "../base/problem.js";
import { type PluginCredential, runExecPlugin } from "./exec-plugin.js";
import type { Credentials, KubeContext, UserEntry } from "./kubeconfig.js";
import { providerAuthorization } from "./sdk-config.js";

// The kubelet replaces a pod's token, and people their certificates.
const rereadMs = 30_000;

export async function credentialsOf(context: KubeContext): Promise<Credentials> {
  const { cluster, user } = context;
  try {
    const plugin = user.exec ? await runExecPlugin(user.exec, cluster) : undefined;
    const authorization = await authorizationOf(context, plugin);
    return {
      tls: {
        ca: pem(cluster["certificate-authority-data"], cluster["certificate-authority"]),
        cert: plugin?.clientCertificateData ?? pem(user["client-certificate-data"], user["client-certificate"]),
        key: plugin?.clientKeyData ?? pem(user["client-key-data"], user["client-key"]),
      },
      headers: { ...impersonation(user), ...(authorization && { authorization }) },
      until: plugin ? renewalTime(plugin) : Date.now() + rereadMs,
    };
  } catch (error) {
    throw credentialsFailed(context, error);
  }
}

export function credentialsFailed({ cluster }: KubeContext, error: unknown): LifeboatError {
  return new LifeboatError({
    code: "credentials-failed",
    message: `cannot get credentials for ${cluster.server}: ${messageOf(error).trim()}`,
    remedy: "Check that kubectl works with the same kubeconfig.",
  });
}

async function authorizationOf(context: KubeContext, plugin?: PluginCredential): Promise<string | undefined> {
  const { user } = context;
  const token = (user.tokenFile && readFileSync(user.tokenFile, "utf8")) || user.token || plugin?.token;
  if (token) return `Bearer ${token.trim()}`;
  if (user.username) return `Basic ${Buffer.from(`${user.username}:${user.password ?? ""}`).toString("base64")}`;
  return user["auth-provider"] ? providerAuthorization(context) : undefined;
}

/** A credential without an end holds until the server rejects it. */
function renewalTime({ expirationTimestamp = "" }: PluginCredential): number {
  const end = Date.parse(expirationTimestamp) || Infinity;
  // On a wrong clock it would otherwise be run for every request.
  return Math.max(end - rereadMs, Date.now() + 5000);
}

function pem(base64?: string, file?: string): string | undefined {
  if (base64) return Buffer.from(base64, "base64").toString();
  return file ? readFileSync(file, "utf8") : undefined;
}

function impersonation(user: UserEntry): Credentials["headers"] {
  const extras = Object.entries(user["as-user-extra"] ?? {}).map(([key, values]) => [
    `impersonate-extra-${encodeURIComponent(key)}`,
    values,
  ]);
  const headers = [
    ["impersonate-user", user.as],
    ["impersonate-uid", user["as-uid"]],
    ["impersonate-group", user["as-groups"]],
    ...extras,
  ];
  return Object.fromEntries(headers.filter(([, value]) => value?.length)) as Credentials["headers"];
}
