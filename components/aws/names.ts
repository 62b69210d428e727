import * as z from "zod";
import { sha256 } from "../../engine/base/digest.js";

export interface Arn {
  partition: string;
  region: string;
  account: string;
  resource: string;
}

export function parseArn(arn: string): Arn {
  const [, partition = "", , region = "", account = "", ...resource] = arn.split(":");
  return { partition, region, account, resource: resource.join(":") };
}

function matching(pattern: RegExp, expected: string): z.ZodString {
  return z.string().regex(pattern, { error: (issue) => `${JSON.stringify(issue.input)} is not ${expected}` });
}

export const regionSchema = matching(/^[a-z]{2,4}(-[a-z]+)+-\d+$/, "a region, such as eu-west-1");
export const bucketNameSchema = matching(
  /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/,
  'a bucket\'s name; use 3 to 63 lower-case letters, digits, "-" and "."',
);
// IAM does not match a key by its alias or its bare id.
export const keyArnSchema = matching(
  /^arn:[\w-]+:kms:[\w-]+:\d{12}:key\/[\w-]+$/,
  "a KMS key's ARN, arn:aws:kms:REGION:ACCOUNT:key/ID; an alias or id will not do",
);
export const policyArnSchema = matching(/^arn:[\w-]+:iam::(aws|\d{12}):policy\/.+/, "an IAM policy's ARN");
export const oidcProviderArnSchema = matching(/^arn:[\w-]+:iam::\d{12}:oidc-provider\/.+/, "an OIDC provider's ARN");
export const clusterArnSchema = matching(
  /^arn:[\w-]+:eks:[\w-]+:\d{12}:cluster\/[\w-]+$/,
  "an EKS cluster's ARN, arn:aws:eks:REGION:ACCOUNT:cluster/NAME",
);
export const accountSchema = matching(/^\d{12}$/, "an AWS account's id, which has 12 digits");
export const tagsSchema = z.record(z.string().min(1).max(128), z.string().max(256));

/** Gives a prefix that is empty or ends in `/`. It goes into policies, where `*`, `?` and `$` would widen them. */
export const prefixSchema = matching(
  /^\/?(?:(?!\.\.?(?:\/|$))[\w.=+@-]+(?:\/|$))*$/,
  'a prefix; use folders of letters, digits and "-_.=+@"',
).transform((text) => text.replace(/^\//, "").replace(/[^/]$/, "$&/"));

/**
 * A start for the names of a component's children, from which Pulumi makes names that S3, IAM and ECR all accept.
 * `longestEnding` is the most that follows it in the name of a bucket or a role.
 */
export function nameStem(name: string, longestEnding: string): string {
  // A bucket's name has up to 63 characters and a role's 64, of which Pulumi's random ending takes 8.
  const room = 63 - 8 - longestEnding.length;
  const words = name.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const plain = words.join("-");
  if (plain === name && name.length <= room) return name;
  return [plain.slice(0, room - 7).replace(/-$/, ""), sha256(name).slice(0, 6)].filter(Boolean).join("-");
}

export function storeUrl(bucket: string, prefix: string, region: string): string {
  return `s3://${`${bucket}/${prefix}`.replace(/\/$/, "")}?region=${region}`;
}
