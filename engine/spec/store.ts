import * as z from "zod";
import { messageOf } from "../base/problem.js";
import { orText } from "../base/validation.js";
import { awsCredentialsSchema, serviceOfCredentials, storeCredentialsSchema } from "./store-credentials.js";
import { parseStoreUrl, type StoreLocation } from "./store-url.js";

export { parseStoreUrl };

const roleSessionFields = {
  /** The external id that the role's trust policy asks for. */
  externalId: z.string().optional(),
  /**
   * The name of the session.
   * @default "lifeboat"
   */
  sessionName: z.string().optional(),
  /** A file with an OIDC token, with which the role is assumed in place of credentials. */
  webIdentityTokenFile: z.string().optional(),
};

export const awsAccessFields = {
  /**
   * Static AWS credentials.
   * @default the AWS SDK's own: environment, profile, web identity or instance role
   */
  credentials: awsCredentialsSchema.optional(),
  /** A profile of the shared AWS configuration. */
  profile: z.string().optional(),
  /** A role to assume with those credentials. */
  roleArn: z.string().optional(),
  /** How `roleArn` is assumed. */
  assumeRole: z
    .strictObject({
      ...roleSessionFields,
      /** Roles to assume on the way, each with the credentials of the one before. */
      via: z
        .array(
          z.strictObject({
            /** The role. */
            roleArn: z.string(),
            ...roleSessionFields,
          }),
        )
        .optional(),
    })
    .optional(),
};

export type AwsAccess = z.output<z.ZodObject<typeof awsAccessFields>>;

const typedStoreSchema = z.strictObject({
  /**
   * `s3://bucket/prefix`, with optional `region`, `endpoint` and `forcePathStyle` parameters; or `file://…`; or a path.
   * In Azure, `azblob://container/prefix?account=NAME`, and in Google Cloud, `gs://bucket/prefix`. Both take `endpoint`.
   * @example "s3://acme-backups/prod?region=eu-west-1"
   */
  url: z.string().superRefine((url, context) => {
    try {
      parseStoreUrl(url);
    } catch (error) {
      context.addIssue({ code: "custom", message: messageOf(error) });
    }
  }),
  ...awsAccessFields,
  /**
   * Credentials of the store's cloud.
   * @default its SDK's own: environment, profile or login, and the pod's or the machine's identity
   */
  credentials: storeCredentialsSchema.optional(),
  /** PEM text of the authority that signed the endpoint's certificate. */
  caCert: z.string().optional(),
  /** Accept any certificate from the endpoint. */
  insecureSkipTlsVerify: z.boolean().optional(),
  /**
   * A KMS key for server-side encryption of what is written. Kopia cannot name a key, so volume files, which it
   * encrypts itself, get the bucket's default; a backup warns if that is a different key.
   */
  kmsKeyId: z.string().optional(),
  /**
   * Reads a versioned bucket as it was at this time, volume data included, and writes nothing to it.
   * @default the present
   * @example "2026-03-01T04:00:00Z"
   */
  asOf: z.iso
    .datetime({ offset: true, error: "must be a time with its zone, such as 2026-03-01T04:00:00Z" })
    .optional(),
});

const schemes = { s3: "s3://", azure: "azblob://", google: "gs://" };
const foreignOptions = {
  s3: [],
  azure: ["profile", "roleArn", "assumeRole", "kmsKeyId"],
  google: ["profile", "roleArn", "assumeRole"],
} as const;

/** To ignore an option of another cloud would use another identity, or another key, than was asked for. */
function refuseForeignOptions(store: z.output<typeof typedStoreSchema>, context: z.RefinementCtx): void {
  const service = serviceOfUrl(store.url);
  if (!service || service === "directory") return;
  const refuse = (option: string, message: string): void =>
    context.addIssue({ code: "custom", path: [option], message });
  for (const option of foreignOptions[service])
    if (store[option]) refuse(option, `is not for ${schemes[service]} stores`);
  const issuer = store.credentials && serviceOfCredentials(store.credentials);
  if (issuer && issuer !== service)
    refuse("credentials", `are for ${schemes[issuer]} stores, and the URL is ${schemes[service]}`);
}

function serviceOfUrl(url: string): StoreLocation["type"] | undefined {
  try {
    return parseStoreUrl(url).type;
  } catch {
    // The URL's own check has said why.
    return undefined;
  }
}

export const storeSchema = orText(typedStoreSchema.superRefine(refuseForeignOptions), (url) => ({ url }));
/** A store, with its own way in. */
export type StoreAccess = z.input<typeof typedStoreSchema>;
/** Where backups are kept: a URL or path, or an object with `url` and credentials. */
export type StoreOptions = string | StoreAccess;
export type StoreSpec = z.output<typeof storeSchema>;

/** A store whose credentials are known to be one cloud's, as its schema has seen to. */
export type StoreSpecWith<Credentials> = Omit<StoreSpec, "credentials"> & { credentials?: Credentials };
