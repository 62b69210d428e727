// The Kubernetes SDK takes longer to load than a small backup takes to run, so it is loaded only for what needs it.
import type { KubeConfig, User } from "@kubernetes/client-node";
import type { Agent } from "node:http";
import type { RequestOptions } from "node:https";
import type { Credentials } from "./kubeconfig.js";
import type { ClusterEntry, KubeContext } from "./kubeconfig.js";

/** For the SDK's exec and watch, which then present the same credentials as every other request. */
export async function sdkConfig(cluster: ClusterEntry, { tls, headers }: Credentials): Promise<KubeConfig> {
  const config = await configFor(cluster, { name: "user" });
  config.addAuthenticator({
    isAuthProvider: () => true,
    applyAuthentication(_user, options: RequestOptions): Promise<void> {
      Object.assign(options, tls, { headers: { ...(options.headers as object), ...headers } });
      return Promise.resolve();
    },
  });
  return config;
}

/** Goes through the cluster's `proxy-url`, be that HTTP or SOCKS. */
export async function proxyAgent(cluster: ClusterEntry, credentials: Credentials): Promise<Agent> {
  const { agent } = await optionsFrom(await sdkConfig(cluster, credentials));
  return Object.assign(agent as Agent, { keepAlive: true });
}

/** For a user with an `auth-provider`, such as OIDC. */
export async function providerAuthorization({ cluster, user }: KubeContext): Promise<string | undefined> {
  const { headers } = await optionsFrom(
    await configFor(cluster, { name: "user", authProvider: user["auth-provider"] }),
  );
  return (headers as Record<string, string>).Authorization;
}

async function configFor(cluster: ClusterEntry, user: User): Promise<KubeConfig> {
  const config = new (await import("@kubernetes/client-node")).KubeConfig();
  config.loadFromClusterAndUser(
    {
      name: "cluster",
      server: cluster.server.replace(/\/$/, ""),
      skipTLSVerify: cluster["insecure-skip-tls-verify"] === true,
      tlsServerName: cluster["tls-server-name"],
      proxyUrl: cluster["proxy-url"],
    },
    user,
  );
  return config;
}

async function optionsFrom(config: KubeConfig): Promise<RequestOptions> {
  const options: RequestOptions = { headers: {} };
  await config.applyToHTTPSOptions(options);
  return options;
}
