import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import * as z from "zod";
import { messageOf } from "../base/problem.js";
import { orText } from "../base/validation.js";

export interface S3Location {
  type: "s3";
  bucket: string;
  /** Empty, or ending in `/`. */
  prefix: string;
  region?: string;
  endpoint?: string;
  forcePathStyle: boolean;
}

export type StoreLocation = S3Location | { type: "directory"; path: string };

const urlParameters = ["region", "endpoint", "forcePathStyle", "s3Url", "s3ForcePathStyle"];

export function parseStoreUrl(url: string): StoreLocation {
  const scheme = /^([a-z][a-z0-9+.-]+):\//i.exec(url)?.[1]?.toLowerCase();
  if (url.trim() === "") throw new Error("is empty; give s3://bucket/prefix or a directory");
  if (!scheme) return { type: "directory", path: resolve(url) };
  if (scheme === "s3") return parseS3Url(new URL(url));
  if (scheme !== "file") throw new Error(`${scheme}:// is not a kind of store; use s3://, file:// or a path`);
  // People write file://./backups and file://backups, as Pulumi's own backends allow.
  const relative = /^file:\/\/(?!\/|localhost\/)(.+)/i.exec(url)?.[1];
  return { type: "directory", path: resolve(relative ? decodeURIComponent(relative) : fileURLToPath(url)) };
}

function parseS3Url(url: URL): S3Location {
  const query = url.searchParams;
  const unknown = [...query.keys()].find((key) => !urlParameters.includes(key));
  if (unknown) throw new Error(`"${unknown}" is not a URL parameter; use region, endpoint or forcePathStyle`);
  if (url.username) throw new Error("the URL holds credentials; give them in `credentials` or the environment");
  if (!url.hostname || url.port) throw new Error("write s3://bucket/prefix, with ?endpoint=https://host for a server");
  const endpoint = (query.get("endpoint") ?? query.get("s3Url"))?.replace(/\/+$/, "");
  if (endpoint !== undefined && !/^https?:\/\/./.test(endpoint))
    throw new Error("endpoint must start with https:// or http://");
  const pathStyle = query.get("forcePathStyle") ?? query.get("s3ForcePathStyle");
  const folders = decodeURIComponent(url.pathname).split("/").filter(Boolean);
  return {
    type: "s3",
    bucket: url.hostname,
    prefix: folders.map((folder) => `${folder}/`).join(""),
    region: query.get("region") ?? undefined,
    endpoint,
    forcePathStyle: pathStyle === null ? endpoint !== undefined : pathStyle !== "false",
  };
}

const credentialsSchema = z.strictObject({
  /** The id of the access key. */
  accessKeyId: z.string(),
  /** Its secret. */
  secretAccessKey: z.string(),
  /** The token that comes with temporary credentials. */
  sessionToken: z.string().optional(),
});

/** An AWS access key. */
export type AwsCredentials = z.input<typeof credentialsSchema>;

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
  credentials: credentialsSchema.optional(),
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
  /** PEM text of the authority that signed the endpoint's certificate. */
  caCert: z.string().optional(),
  /** Accept any certificate from the endpoint. */
  insecureSkipTlsVerify: z.boolean().optional(),
  /**
   * A KMS key for server-side encryption of what is written. Kopia cannot name a key, so volume files, which it
   * encrypts itself, get the bucket's default; a backup warns if that is another.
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

export const storeSchema = orText(typedStoreSchema, (url) => ({ url }));
/** A store, with its own way in. */
export type StoreAccess = z.input<typeof typedStoreSchema>;
/** Where backups are kept: a URL or path, or an object with `url` and credentials. */
export type StoreOptions = string | StoreAccess;
export type StoreSpec = z.output<typeof storeSchema>;
