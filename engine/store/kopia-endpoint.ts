// What decides whether kopia can reach a service's endpoint.
import { sha256 } from "../base/digest.js";
import { isLoopback } from "../base/proxy.js";
import type { Trust } from "./agents.js";

export function loopbackObstacle(endpoint: URL): string | undefined {
  return isLoopback(endpoint)
    ? `the store is on ${endpoint.hostname}, which movers in the cluster cannot reach`
    : undefined;
}

/** For the services other than S3, for which kopia has no flags about certificates. */
export function certificateObstacle({ caCert, insecureSkipTlsVerify }: Trust): string | undefined {
  return insecureSkipTlsVerify && !caCert
    ? "kopia checks this store's certificate whatever it is told, so volume data needs `caCert`"
    : undefined;
}

/** Shell lines that add an authority to those that a Go program trusts on Linux. */
export function trustingLines({ caCert }: Trust): string[] {
  if (!caCert) return [];
  return [
    'mkdir -p "$WORK/authorities"',
    `echo ${Buffer.from(caCert).toString("base64")} | base64 -d >"$WORK/authorities/${sha256(caCert).slice(0, 12)}.pem"`,
    'export SSL_CERT_DIR="$WORK/authorities:${SSL_CERT_DIR:-/etc/ssl/certs}"',
  ];
}
