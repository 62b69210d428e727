import type { TokenCredential } from "@azure/identity";
import { rootCertificates } from "node:tls";
import { unlessAborted } from "../../base/concurrency.js";
import { LifeboatError, messageOf } from "../../base/problem.js";
import { parseOptions } from "../../base/validation.js";
import { storeSchema, type StoreSpecWith } from "../../spec/store.js";
import type { AzureCredentials } from "../../spec/store-credentials.js";
import type { AzureLocation } from "../../spec/store-url.js";
import { agentFor, stallMs } from "../agents.js";
import { jsonIn, sendRequest } from "../json-api.js";
import { loadSdk, type Sdk } from "../optional-sdks.js";
import { cloudOf, endpointOf, publicCloud } from "./clouds.js";

export type AzureSpec = StoreSpecWith<AzureCredentials>;

/** Exactly one way in. */
export type AzureAccess =
  | { accountKey: string; sasToken?: undefined; identity?: undefined }
  | { accountKey?: undefined; sasToken: string; identity?: undefined }
  | { accountKey?: undefined; sasToken?: undefined; identity: TokenCredential };

export async function azureAccess(
  spec: AzureSpec,
  location: AzureLocation,
  signal?: AbortSignal,
): Promise<AzureAccess> {
  const given = spec.credentials ?? keysInEnvironment(spec.url, location.account);
  if (given.accountKey) return { accountKey: given.accountKey };
  if (given.sasToken) return { sasToken: given.sasToken.replace(/^\?/, "") };
  if (endpointOf(location).startsWith("http:")) {
    throw new LifeboatError({
      code: "store-credentials",
      message: `${endpointOf(location)} is plain HTTP, which needs the account's key or a shared access signature`,
      remedy: "Give `credentials`, or set AZURE_STORAGE_KEY.",
    });
  }
  const identity = explained(await signIn(given, location, spec.caCert));
  if (!given.listKeys) return { identity };
  return {
    accountKey: await fetchAccountKey(cloudOf(location).management, location.account, given.listKeys, identity, signal),
  };
}

/** The variables of Azure's own command line, unless they are said to be for another account. */
function keysInEnvironment(url: string, account: string): AzureCredentials {
  const { AZURE_STORAGE_CONNECTION_STRING: connection = "", ...env } = process.env;
  const part = (name: string): string | undefined =>
    new RegExp(`(?:^|;)\\s*${name}=([^;]+)`, "i").exec(connection)?.[1];
  const sources = [
    { name: env.AZURE_STORAGE_ACCOUNT, accountKey: env.AZURE_STORAGE_KEY, sasToken: env.AZURE_STORAGE_SAS_TOKEN },
    { name: part("AccountName"), accountKey: part("AccountKey"), sasToken: part("SharedAccessSignature") },
  ];
  const found = sources.find(
    ({ name, accountKey, sasToken }) => (!name || name === account) && (accountKey || sasToken),
  );
  if (!found) return {};
  const credentials = found.accountKey ? { accountKey: found.accountKey } : { sasToken: found.sasToken };
  return parseOptions(storeSchema, { url, credentials }).credentials as AzureCredentials;
}

/** Undefined leaves it to the SDK, which reads AZURE_AUTHORITY_HOST. */
export function authorityOf(given: AzureCredentials, location: AzureLocation): string | undefined {
  const cloud = cloudOf(location);
  return given.authorityHost ?? (cloud === publicCloud ? undefined : cloud.authority);
}

async function signIn(
  given: AzureCredentials,
  location: AzureLocation,
  caCert?: string,
): Promise<() => TokenCredential> {
  const sdk = await loadSdk("azure-identity");
  const options = {
    authorityHost: authorityOf(given, location),
    // The public cloud would be asked about it, and may be out of reach.
    disableInstanceDiscovery: Boolean(given.authorityHost),
    ...(caCert && { tlsOptions: { ca: [...rootCertificates, caCert] } }),
  };
  return () => identityOf(sdk, given, options);
}

function identityOf(
  sdk: Sdk<"azure-identity">,
  given: AzureCredentials,
  options: { authorityHost?: string },
): TokenCredential {
  const { tenantId, clientId, clientSecret, clientCertificate: certificate } = given;
  if (!clientId) return new sdk.DefaultAzureCredential({ ...options, tenantId });
  if (tenantId && clientSecret) return new sdk.ClientSecretCredential(tenantId, clientId, clientSecret, options);
  if (tenantId && certificate) return new sdk.ClientCertificateCredential(tenantId, clientId, { certificate }, options);
  return process.env.AZURE_FEDERATED_TOKEN_FILE
    ? new sdk.WorkloadIdentityCredential({ ...options, tenantId, clientId })
    : new sdk.ManagedIdentityCredential({ ...options, clientId });
}

/** Tells a failure to sign in from a failure of the store. */
function explained(make: () => TokenCredential): TokenCredential {
  let identity: TokenCredential | undefined;
  return {
    async getToken(scopes, options) {
      try {
        return await unlessAborted(
          (identity ??= make()).getToken(scopes, options),
          options?.abortSignal as AbortSignal | undefined,
        );
      } catch (error) {
        // The default chain gives a line for each way that it tried.
        const reasons = messageOf(error)
          .split("\n")
          .map((line) => line.replace(/^\w+Error: |\.( .*|\s*)$/g, ""));
        const message = `cannot sign in to Azure: ${reasons.filter(Boolean).join("; ")}`;
        const remedy =
          "Give `credentials`, set AZURE_STORAGE_KEY, run `az login`, or give the pod a workload identity.";
        throw new LifeboatError({ code: "store-credentials", message, remedy }, { cause: error });
      }
    },
  };
}

/** One request, for which Azure's management SDK would be a third package. */
export async function fetchAccountKey(
  management: string,
  account: string,
  { subscriptionId, resourceGroup }: NonNullable<AzureCredentials["listKeys"]>,
  identity: TokenCredential,
  signal?: AbortSignal,
): Promise<string> {
  const token = await identity.getToken(`${management}/.default`, { abortSignal: signal });
  const group = `subscriptions/${encodeURIComponent(subscriptionId)}/resourceGroups/${encodeURIComponent(resourceGroup)}`;
  const url = new URL(
    `${management}/${group}/providers/Microsoft.Storage/storageAccounts/${account}/listKeys?api-version=2023-05-01`,
  );
  const agent = agentFor(url.protocol, {}, stallMs());
  try {
    const answer = await sendRequest({
      method: "POST",
      url,
      headers: { authorization: `Bearer ${token?.token}` },
      agent,
      signal,
    });
    const { keys = [] } = (await jsonIn<{ keys?: { value: string; permissions: string }[] }>(answer)) ?? {};
    const full = keys.find(({ permissions }) => /^full$/i.test(permissions));
    if (!full) throw new Error("none has full rights");
    return full.value;
  } catch (error) {
    signal?.throwIfAborted();
    throw new LifeboatError({
      code: "store-credentials",
      message: `cannot fetch the keys of the storage account ${account}: ${messageOf(error)}`,
      remedy:
        'Grant Microsoft.Storage/storageAccounts/listkeys/action; or the role Storage Blob Data Contributor, with useAAD: "true" in a location.',
    });
  } finally {
    agent.destroy();
  }
}
