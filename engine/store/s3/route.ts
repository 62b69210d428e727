import type { S3Client } from "@aws-sdk/client-s3";

/** Where a client's requests go, after all that the URL, the environment, a profile and redirects have said. */
export interface Route {
  /** Without the bucket's name. */
  endpoint: URL;
  region: string;
}

const routes = new WeakMap<S3Client, Route>();

/** Undefined until the client has sent something. */
export function routeOf(client: S3Client): Route | undefined {
  return routes.get(client);
}

export function recordRoute(client: S3Client, bucket: string, region: { current: string }): void {
  client.middlewareStack.add(
    (next) => (input) => {
      const { protocol, hostname, port, path } = input.request as Record<"protocol" | "hostname" | "path", string> & {
        port?: number;
      };
      const isInHost = hostname.startsWith(`${bucket}.`) && !`${path}/`.startsWith(`/${bucket}/`);
      const host = isInHost ? hostname.slice(bucket.length + 1) : hostname;
      routes.set(client, {
        endpoint: new URL(`${protocol}//${host}${port ? `:${port}` : ""}`),
        region: region.current,
      });
      return next(input);
    },
    { step: "finalizeRequest" },
  );
}
