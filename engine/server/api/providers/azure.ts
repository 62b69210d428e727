import { own } from "../../../base/object.js";
import { OptionsError } from "../../../base/problem.js";
import { cleanText, readTextFile } from "../../../base/text-file.js";
import { parseOptions } from "../../../base/validation.js";
import { storeSchema } from "../../../spec/store.js";
import type { AzureCredentials } from "../../../spec/store-credentials.js";
import type { AzureLocation } from "../../../spec/store-url.js";
import { azureClouds, publicCloud } from "../../../store/azure/clouds.js";
import { type Config, type Provider, queryOf, refuseOtherKeys, withoutEmpty } from "./provider.js";

const configKeys = [
  ...["storageAccount", "storageAccountURI", "storageAccountKeyEnvVar", "resourceGroup", "subscriptionId"],
  ...["useAAD", "activeDirectoryAuthorityURI"],
  // It changes nothing that is stored. Our blocks are of one size.
  "blockSizeInBytes",
];
const keyVariable = "AZURE_STORAGE_ACCOUNT_ACCESS_KEY";
// To ignore one would use another identity than was asked for, or fail without saying why.
const unsupportedVariables = [
  "AZURE_USERNAME",
  "AZURE_CLIENT_CERTIFICATE_PASSWORD",
  "AZURE_CLIENT_SEND_CERTIFICATE_CHAIN",
];

export const azure: Provider<AzureLocation, AzureCredentials> = {
  name: "azure",
  configOf: ({ account, endpoint }, { credentials: { accountKey, listKeys, authorityHost } = {} }) => ({
    storageAccount: account,
    storageAccountURI: endpoint,
    activeDirectoryAuthorityURI: authorityHost,
    ...(accountKey ? { storageAccountKeyEnvVar: keyVariable } : (listKeys ?? { useAAD: "true" })),
  }),
  credentialsFileOf: ({ credentials = {} }) =>
    formatVariables({
      [keyVariable]: credentials.accountKey,
      AZURE_STORAGE_SAS_TOKEN: credentials.sasToken,
      AZURE_TENANT_ID: credentials.tenantId,
      AZURE_CLIENT_ID: credentials.clientId,
      AZURE_CLIENT_SECRET: credentials.clientSecret,
      AZURE_CLIENT_CERTIFICATE: credentials.clientCertificate,
    }),
  storeOf(place, config, credentialsFile = installedFile()) {
    refuseOtherKeys(config, configKeys);
    const account = config.storageAccount;
    if (!account) throw new OptionsError("spec.config.storageAccount: is required");
    const variables = credentialsFile === undefined ? undefined : parseVariables(credentialsFile);
    const endpoint = config.storageAccountURI || endpointInCloud(account, variables?.AZURE_CLOUD_NAME);
    const credentials = keyOf(config, variables) ?? identityOf(config, variables ?? {});
    return parseOptions(storeSchema, { url: `azblob://${place}?${queryOf({ account, endpoint })}`, credentials });
  },
};

/** Where `velero install` mounts the credentials of locations that name none. */
function installedFile(): string | undefined {
  const path = process.env.AZURE_CREDENTIALS_FILE;
  return path ? readTextFile(path, "credentials") : undefined;
}

function endpointInCloud(account: string, cloudName?: string): string | undefined {
  const cloud = cloudName ? azureClouds.find(({ names }) => names.includes(cloudName.toLowerCase())) : publicCloud;
  if (!cloud) throw new OptionsError(`the credentials file's AZURE_CLOUD_NAME, ${cloudName}, is not a cloud of Azure`);
  return cloud === publicCloud ? undefined : `https://${account}.${cloud.blobDomain}`;
}

function keyOf({ storageAccountKeyEnvVar: name }: Config, variables?: Config): AzureCredentials | undefined {
  if (!name) return variables?.AZURE_STORAGE_SAS_TOKEN ? { sasToken: variables.AZURE_STORAGE_SAS_TOKEN } : undefined;
  // A location must not be able to hand any other variable of the server to a mover.
  const accountKey = own(variables ?? (name.startsWith("AZURE_") ? process.env : {}), name);
  if (accountKey) return { accountKey };
  throw new OptionsError(`spec.config.storageAccountKeyEnvVar: the location's credentials have no ${name}`);
}

function identityOf(config: Config, variables: Config): AzureCredentials | undefined {
  const unsupported = unsupportedVariables.find((name) => !/^(false|0|)$/i.test(variables[name] ?? ""));
  if (unsupported) throw new OptionsError(`the credentials file has ${unsupported}, which is not supported`);
  const path = variables.AZURE_CLIENT_CERTIFICATE_PATH;
  const identity = withoutEmpty({
    tenantId: variables.AZURE_TENANT_ID,
    clientId: variables.AZURE_CLIENT_ID,
    clientSecret: variables.AZURE_CLIENT_SECRET,
    clientCertificate: variables.AZURE_CLIENT_SECRET
      ? undefined
      : variables.AZURE_CLIENT_CERTIFICATE || (path && readTextFile(path, "certificate")),
    authorityHost: config.activeDirectoryAuthorityURI,
  });
  const subscriptionId = config.subscriptionId || variables.AZURE_SUBSCRIPTION_ID;
  const resourceGroup = config.resourceGroup || variables.AZURE_RESOURCE_GROUP;
  if (!usesTokens(config) && subscriptionId && resourceGroup)
    return { ...identity, listKeys: { subscriptionId, resourceGroup } };
  return Object.keys(identity).length > 0 ? identity : undefined;
}

function usesTokens({ useAAD }: Config): boolean {
  if (!/^(t|true|1|f|false|0|)$/i.test(useAAD ?? ""))
    throw new OptionsError('spec.config.useAAD: must be "true" or "false"');
  return /^[t1]/i.test(useAAD ?? "");
}

function formatVariables(variables: Config): string {
  const lines = Object.entries(withoutEmpty(variables)).map(([name, value]) => [
    name,
    /[\s#'"]/.test(value) ? JSON.stringify(value) : value,
  ]);
  return lines.map(([name, value]) => `${name}=${value}\n`).join("");
}

/** `KEY=value` lines. Node's own reader would cut a secret at a `#`. */
function parseVariables(text: string): Config {
  const lines = cleanText(text).matchAll(
    /^[ \t]*(?:export[ \t]+)?(\w+)[ \t]*=[ \t]*(?:"((?:\\.|[^"\\])*)"|'([^']*)'|(.*))/gm,
  );
  const escapes: Config = { n: "\n", r: "\r", t: "\t" };
  return Object.fromEntries(
    [...lines].map(([, name = "", escaped, literal, bare = ""]) => [
      name,
      escaped?.replace(/\\(.)/g, (_, letter: string) => escapes[letter] ?? letter) ??
        literal ??
        bare.replace(/\s+#.*/, "").trim(),
    ]),
  );
}
