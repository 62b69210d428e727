import { readdirSync, readFileSync } from "node:fs";
import { backupKeys, ownFolder, repositoryFolder, restoreKeys } from "../../../../engine/format/layout.js";
import { bucketUrl } from "../../../../engine/store/bucket-store.js";
import { entryTags, tagList } from "../../../../engine/volumes/methods/ebs/tags.js";
import type { Request } from "./iam.js";
import { account, region } from "./mocks.js";

/** A store, as IAM sees it. */
export interface Place {
  bucket: string;
  /** Empty, or ending in `/`. */
  prefix: string;
  keyArn?: string;
  region?: string;
}

/** What AWS authorizes for each API call. */
export type Calls = Record<string, Request[]>;

const engineFolder = new URL("../../../../engine/", import.meta.url);

/** The API calls in the engine's source, so that a new one cannot go without rights. */
export function callsInSource(): string[] {
  const files = readdirSync(engineFolder, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".ts"));
  const users = files
    .map((name) => readFileSync(new URL(name, engineFolder), "utf8"))
    .filter((text) => text.includes('"@aws-sdk/'));
  const calls = users.flatMap(
    (text) => text.match(/\b[A-Z]\w+(?=Command\b)|(?<=\bpaginate|\bwaitUntil)[A-Z]\w+/g) ?? [],
  );
  return [...new Set(calls)].sort();
}

export const ownTags = (place: Place) => tagList({}, entryTags("entry", bucketUrl("s3", place)));
export const volume = (id: string): string => `arn:aws:ec2:${region}:${account}:volume/${id}`;
export const snapshot = (id: string, home = region): string => `arn:aws:ec2:${home}::snapshot/${id}`;

export function tagged(kind: "Request" | "Resource", tags: ReturnType<typeof tagList>): Record<string, string> {
  return Object.fromEntries(tags.map(({ Key, Value }) => [`aws:${kind}Tag/${Key}`, Value]));
}

export function engineS3Calls(place: Place): Calls {
  const keys = [
    backupKeys("b").record,
    restoreKeys("r").logs,
    `${ownFolder}leases/b/1`,
    `${repositoryFolder("shop")}kopia.repository`,
  ];
  const { read, write, remove, list } = s3Requests(place, keys);
  read.push(...s3Requests(place, [backupKeys("b", "ark").record]).read);
  // An earlier version, and the lock that an answer shows only to those who may ask for it.
  for (const action of ["s3:GetObjectVersion", "s3:GetObjectRetention", "s3:GetObjectLegalHold"])
    read.push(...onObjects(place, action, keys));
  return {
    ListObjectsV2: list(["", "backups/", ownFolder, "kopia/"]),
    GetObject: read,
    HeadObject: read,
    PutObject: write,
    CreateMultipartUpload: write,
    UploadPart: [...write, ...useKey(place, "Decrypt")],
    CompleteMultipartUpload: [...write, ...useKey(place, "Decrypt")],
    AbortMultipartUpload: onObjects(place, "s3:AbortMultipartUpload", keys),
    DeleteObject: remove,
    ListObjectVersions: list(["backups/", "kopia/"]).map((request) => ({
      ...request,
      action: "s3:ListBucketVersions",
    })),
    ListMultipartUploads: onBucket(place, "s3:ListBucketMultipartUploads"),
    GetBucketVersioning: onBucket(place, "s3:GetBucketVersioning"),
    GetObjectLockConfiguration: onBucket(place, "s3:GetBucketObjectLockConfiguration"),
    PutObjectRetention: onObjects(place, "s3:PutObjectRetention", [`${repositoryFolder("shop")}p0123`]),
  };
}

/** From repo/blob/s3/s3_storage.go of kopia 0.22, given a region, and no retention. The last three are for a point in time. */
export function kopiaCalls(place: Place): Calls {
  const folder = repositoryFolder("shop");
  const { read, write, remove, list } = s3Requests(
    place,
    [".storageconfig", "kopia.repository", "p0123"].map((blob) => folder + blob),
  );
  return {
    GetObject: read,
    HeadObject: read,
    PutObject: write,
    DeleteObject: remove,
    ListObjectsV2: list([folder, `${folder}xn`]),
    GetBucketVersioning: onBucket(place, "s3:GetBucketVersioning"),
    ListObjectVersions: list([folder]).map((request) => ({ ...request, action: "s3:ListBucketVersions" })),
    GetObjectVersion: onObjects(place, "s3:GetObjectVersion", [`${folder}p0123`]),
  };
}

/** Those of `calls` that only read, and those that change something. */
export function byEffect(calls: Calls): Record<"reads" | "writes", Request[]> {
  const isRead = (name: string): boolean => /^(Get|Head|ListObject)/.test(name);
  const requests = (test: (name: string) => boolean): Request[] =>
    Object.entries(calls).flatMap(([name, some]) => (test(name) ? some : []));
  return {
    reads: requests(isRead),
    writes: requests((name) => !isRead(name)).filter(({ action }) => action !== "kms:Decrypt"),
  };
}

export function engineEc2Calls(place: Place, volumeKeyArn?: string): Calls {
  const tags = ownTags(place);
  const create = (action: string, resource: string): Request[] => [
    { action: `ec2:${action}`, resource, context: tagged("Request", tags) },
    { action: "ec2:CreateTags", resource, context: { ...tagged("Request", tags), "ec2:CreateAction": action } },
  ];
  const onOwn = (action: string, resource: string): Request => ({
    action: `ec2:${action}`,
    resource,
    context: tagged("Resource", tags),
  });
  const keyUse = volumeKeyArn ? volumeKeyRequests(volumeKeyArn) : [];
  return {
    DescribeVolumes: [{ action: "ec2:DescribeVolumes", resource: "*" }],
    DescribeSnapshots: [{ action: "ec2:DescribeSnapshots", resource: "*" }],
    CreateSnapshot: [
      { action: "ec2:CreateSnapshot", resource: volume("vol-1") },
      ...create("CreateSnapshot", snapshot("snap-new")),
    ],
    CopySnapshot: [
      onOwn("CopySnapshot", snapshot("snap-1", "us-east-1")),
      ...create("CopySnapshot", snapshot("snap-new")),
      ...keyUse,
      // EBS's guide adds this for an encrypted copy.
      ...keyUse.slice(0, 1).map((request) => ({ ...request, action: "kms:GenerateDataKey" })),
    ],
    CreateVolume: [onOwn("CreateVolume", snapshot("snap-1")), ...create("CreateVolume", volume("vol-new")), ...keyUse],
    DeleteSnapshot: [
      onOwn("DeleteSnapshot", snapshot("snap-1")),
      onOwn("DeleteSnapshot", snapshot("snap-2", "us-east-1")),
    ],
    DeleteVolume: [onOwn("DeleteVolume", volume("vol-1"))],
  };
}

export function volumeKeyRequests(resource: string): Request[] {
  const context = { "kms:ViaService": `ec2.${region}.amazonaws.com` };
  const actions = ["Decrypt", "DescribeKey", "GenerateDataKeyWithoutPlaintext", "ReEncryptFrom", "ReEncryptTo"];
  return [
    ...actions.map((action) => ({ action: `kms:${action}`, resource, context })),
    { action: "kms:CreateGrant", resource, context: { ...context, "kms:GrantIsForAWSResource": "true" } },
  ];
}

const overTls = { "aws:SecureTransport": "true" };

function s3Requests(
  place: Place,
  keys: string[],
): Record<"read" | "write" | "remove", Request[]> & { list: (folders: string[]) => Request[] } {
  const list = (folders: string[]): Request[] =>
    folders.map((folder) => ({
      action: "s3:ListBucket",
      resource: `arn:aws:s3:::${place.bucket}`,
      context: { ...overTls, "s3:prefix": place.prefix + folder },
    }));
  return {
    list,
    // Only someone who may list a key is told that it is missing.
    read: [...onObjects(place, "s3:GetObject", keys), ...list(keys), ...useKey(place, "Decrypt")],
    write: [...onObjects(place, "s3:PutObject", keys), ...useKey(place, "GenerateDataKey")],
    remove: onObjects(place, "s3:DeleteObject", keys),
  };
}

function onBucket({ bucket }: Place, action: string): Request[] {
  return [{ action, resource: `arn:aws:s3:::${bucket}`, context: overTls }];
}

/** Those that IAM cannot narrow to a prefix. They show settings and names, and no content. */
export function isOfWholeBucket({ action }: Request): boolean {
  return /^s3:(GetBucket|ListBucketMultipartUploads)/.test(action);
}

function onObjects({ bucket, prefix }: Place, action: string, keys: string[]): Request[] {
  return keys.map((key) => ({ action, resource: `arn:aws:s3:::${bucket}/${prefix}${key}`, context: overTls }));
}

function useKey({ keyArn, region: home = region }: Place, action: string): Request[] {
  const context = { "kms:ViaService": `s3.${home}.amazonaws.com` };
  return keyArn ? [{ action: `kms:${action}`, resource: keyArn, context }] : [];
}
