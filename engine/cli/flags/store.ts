import type { Flag } from "./flag.js";
import { fileText, pairs } from "./values.js";

export const storeFlags: Flag[] = [
  {
    usage: "--store <url>",
    option: "store.url",
    env: "LIFEBOAT_STORE",
    help: "s3://bucket/prefix?region=…&endpoint=…, azblob://container/prefix?account=…, gs://bucket/prefix, or a directory",
  },
  {
    usage: "--store-credentials <file>",
    option: "store.credentials",
    parse: fileText("credentials"),
    isDocument: true,
    help: "YAML with the store's credentials, such as accountKey; or a Google key file",
  },
  { usage: "--store-profile <name>", option: "store.profile", help: "AWS profile for the store" },
  { usage: "--store-role <arn>", option: "store.roleArn", help: "role to assume for the store" },
  { usage: "--store-kms-key <id>", option: "store.kmsKeyId", help: "KMS key for server-side encryption" },
  {
    usage: "--cacert <file>",
    option: "store.caCert",
    parse: fileText("certificate"),
    help: "authority of the store's certificate",
  },
  {
    usage: "--insecure-skip-tls-verify[=false]",
    option: "store.insecureSkipTlsVerify",
    help: "accept any certificate from the store",
  },
];

/** The same, of the store that gets a copy. */
export const targetStoreFlags: Flag[] = storeFlags.map(({ usage, option, env: _ofTheSource, ...flag }) => ({
  ...flag,
  usage: usage.replace(/^--(store\b-?)?/, "--to-").replace("--to- ", "--to "),
  option: option?.replace("store.", "to."),
}));

/** For commands that can do with only reading the store. */
export const storeReadingFlags: Flag[] = [
  ...storeFlags,
  {
    usage: "--as-of <time>",
    option: "store.asOf",
    help: "read a versioned bucket as it was then, such as 2026-03-01T04:00:00Z",
  },
];

export const recordFlags: Flag[] = [
  { usage: "--labels <k=v,…>", option: "labels", parse: pairs("="), help: "labels of the record" },
  { usage: "--annotations <k=v,…>", option: "annotations", parse: pairs("="), help: "annotations of the record" },
];
