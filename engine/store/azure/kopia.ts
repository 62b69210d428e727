import { proxyVariablesForPods } from "../../base/proxy.js";
import { quote } from "../../base/shell.js";
import type { AzureLocation } from "../../spec/store-url.js";
import { certificateObstacle, loopbackObstacle, trustingLines } from "../kopia-endpoint.js";
import type { KopiaAccess } from "../store.js";
import { endpointOf } from "./clouds.js";
import type { Container } from "./container.js";
import { authorityOf } from "./credentials.js";
import { workloadIdentity } from "./workload-identity.js";

/** Kopia takes no new signature once it runs, so this bounds one mover. */
const signatureLifetimeMs = 24 * 3_600_000;

// Kopia takes the first of these that is set, so none may be left over from the machine, or from another store.
const noCredentials = {
  AZURE_STORAGE_SAS_TOKEN: "",
  AZURE_STORAGE_KEY: "",
  AZURE_CLIENT_SECRET: "",
  AZURE_CLIENT_CERTIFICATE: "",
};

/** `delegate` makes a signature with the engine's identity, which kopia could not sign in as. */
export function azureKopiaAccess(
  { spec, location, access }: Container,
  delegate: (lifetimeMs: number) => Promise<string>,
): KopiaAccess {
  const endpoint = new URL(endpointOf(location));
  const host = hostOf(location, endpoint, Boolean(access.accountKey));
  const { tenantId = "", clientId = "", clientSecret = "", clientCertificate = "" } = spec.credentials ?? {};
  const isPrincipal = Boolean(access.identity && (clientSecret || clientCertificate));
  const isGiven = Boolean(
    spec.credentials?.accountKey ?? spec.credentials?.sasToken ?? (clientSecret || clientCertificate),
  );
  const authority = isPrincipal && authorityOf(spec.credentials ?? {}, location);
  const credentials = async (): Promise<Record<string, string>> => {
    if (access.accountKey) return { AZURE_STORAGE_KEY: access.accountKey };
    if (!isPrincipal) return { AZURE_STORAGE_SAS_TOKEN: access.sasToken ?? (await delegate(signatureLifetimeMs)) };
    return {
      AZURE_TENANT_ID: tenantId,
      AZURE_CLIENT_ID: clientId,
      AZURE_CLIENT_SECRET: clientSecret,
      AZURE_CLIENT_CERTIFICATE: clientCertificate,
    };
  };
  return {
    unreachableFromPods: loopbackObstacle(endpoint) ?? certificateObstacle(spec),
    ...(endpoint.protocol === "http:" ? overHttp(location, host) : overHttps(location, host)),
    processSetUp: [...trustingLines(spec), ...(authority ? [`export AZURE_AUTHORITY_HOST=${quote(authority)}`] : [])],
    identity: isGiven ? undefined : workloadIdentity,
    environment: async (hasIdentity) => ({
      ...proxyVariablesForPods(),
      ...(!(hasIdentity && !isGiven) && { ...noCredentials, ...(await credentials()) }),
    }),
  };
}

type Way = Pick<KopiaAccess, "storageArguments" | "secretFile">;

function overHttps(location: AzureLocation, host: Host): Way {
  return {
    storageArguments: (folder) => [
      "azure",
      `--container=${location.bucket}`,
      `--prefix=${location.prefix}${folder}`,
      `--storage-account=${host.storageAccount}`,
      `--storage-domain=${host.storageDomain}`,
    ],
  };
}

/** No flag turns TLS off, but kopia's token of a whole configuration can. Keys and signatures need no escaping in it. */
function overHttp(location: AzureLocation, host: Host): Way {
  const print = (folder: string): string => {
    const config = {
      container: location.bucket,
      prefix: location.prefix + folder,
      ...host,
      doNotUseTLS: true,
    };
    const format = '{"version":"1","storage":{"type":"azureBlob","config":{%s,"storageKey":"%s","sasToken":"%s"}}}';
    const values = `${quote(JSON.stringify(config).slice(1, -1))} "\${AZURE_STORAGE_KEY:-}" "\${AZURE_STORAGE_SAS_TOKEN:-}"`;
    return `printf ${quote(format)} ${values} | base64 | tr -d '=\\n' | tr '/+' '_-'`;
  };
  return { storageArguments: () => ["from-config"], secretFile: { flag: "--token-file", print } };
}

/** Kopia makes its URL of these two, with a dot between them. */
interface Host {
  storageAccount: string;
  storageDomain: string;
}

/** Only a key's signatures need the account's true name. Before another host, an `@` makes it a user's name in the URL. */
function hostOf({ account }: AzureLocation, { host, pathname }: URL, signsWithKey: boolean): Host {
  const path = pathname.replace(/\/$/, "");
  const [first = "", ...rest] = host.split(".");
  if (rest.length > 0 && (first === account || !signsWithKey))
    return { storageAccount: first, storageDomain: rest.join(".") + path };
  return { storageAccount: account, storageDomain: `@${host}${path}` };
}
