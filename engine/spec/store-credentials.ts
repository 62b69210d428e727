import * as z from "zod";
import { isFields } from "../base/object.js";
import { validate } from "../base/validation.js";

export const awsCredentialsSchema = z.strictObject({
  /** The id of the access key. */
  accessKeyId: z.string(),
  /** Its secret. */
  secretAccessKey: z.string(),
  /** The token that comes with temporary credentials. */
  sessionToken: z.string().optional(),
});

/** An AWS access key. */
export type AwsCredentials = z.input<typeof awsCredentialsSchema>;

const word = z.string().trim().min(1, "is empty");

const azureFields = z.strictObject({
  /** A key of the storage account. */
  accountKey: word.regex(/^[A-Za-z0-9+/]+=*$/, "must be the key alone, in base64").optional(),
  /** A shared access signature that may read, write, delete and list in the container. */
  sasToken: word.regex(/^\??([\w-]+=[^&\s"\\]*&?)+$/, "must be the query alone, such as sv=…&sig=…").optional(),
  /** The directory of a service principal. */
  tenantId: word.optional(),
  /** A service principal's application id. Without a secret or a certificate, the workload or managed identity to use. */
  clientId: word.optional(),
  /** The service principal's secret. */
  clientSecret: word.optional(),
  /** PEM text of its certificate and private key. */
  clientCertificate: word.optional(),
  /**
   * Where to sign in.
   * @default that of the cloud in which the endpoint is
   */
  authorityHost: z.url({ protocol: /^https$/, error: "must start with https://" }).optional(),
  /** Signs in only to fetch the account's key, for an identity that manages the account and has no role for its data. */
  listKeys: z
    .strictObject({
      /** The subscription of the storage account. */
      subscriptionId: word,
      /** Its resource group. */
      resourceGroup: word,
    })
    .optional(),
});

const azureCredentialsSchema = azureFields
  .refine(
    ({ accountKey, sasToken, ...signIn }) =>
      [accountKey, sasToken, Object.values(signIn).some(Boolean)].filter(Boolean).length < 2,
    {
      error: "give only one of accountKey, sasToken, and an identity to sign in with",
    },
  )
  .refine(({ clientSecret, clientCertificate }) => !(clientSecret && clientCertificate), {
    error: "give only one of clientSecret and clientCertificate",
  })
  .refine((given) => !(given.clientSecret ?? given.clientCertificate) || (given.tenantId && given.clientId), {
    error: "a service principal needs tenantId and clientId",
  });

/** A way into an Azure storage account: its key, a shared access signature, or an identity in Entra ID. */
export type AzureCredentials = z.input<typeof azureFields>;

const googleCredentialsSchema = z.strictObject({
  /** The JSON text of a service account's key, or of an `external_account` configuration. */
  keyJson: z.string().refine(isGoogleKey, { error: 'must be the JSON text of a key file, which has a "type"' }),
});

/** A key of Google Cloud. */
export type GoogleCredentials = z.input<typeof googleCredentialsSchema>;

function isGoogleKey(text: string): boolean {
  try {
    return typeof (JSON.parse(text) as { type?: unknown }).type === "string";
  } catch {
    // The parser's message would quote the key.
    return false;
  }
}

/** Lets a program read the fields of an AWS key from any store's credentials, without first asking whose they are. */
interface NoAccessKey {
  /** Only an AWS key has it. */
  accessKeyId?: undefined;
  /** Only an AWS key has it. */
  secretAccessKey?: undefined;
  /** Only an AWS key has it. */
  sessionToken?: undefined;
}

export type StoreCredentials = AwsCredentials | ((AzureCredentials | GoogleCredentials) & NoAccessKey);

const schemas = { s3: awsCredentialsSchema, azure: azureCredentialsSchema, google: googleCredentialsSchema };

export function serviceOfCredentials(given: unknown): keyof typeof schemas {
  const keys = isFields(given) ? Object.keys(given) : [];
  if (keys.some((key) => key in azureFields.shape)) return "azure";
  return keys.includes("keyJson") ? "google" : "s3";
}

/** Unlike a union, it says what is wrong. */
export const storeCredentialsSchema = z.custom<StoreCredentials>().transform((given, context): StoreCredentials => {
  // A Google key file, as it is parsed.
  const fields = isFields(given) && "type" in given ? { keyJson: JSON.stringify(given) } : given;
  const result = validate(schemas[serviceOfCredentials(fields)], fields);
  if (!result.complaints) return result.value;
  for (const { path, message } of result.complaints) context.addIssue({ code: "custom", message, path });
  return z.NEVER;
});
