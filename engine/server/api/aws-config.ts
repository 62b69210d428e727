// Which keys of a location's `config` the server honours, of those that Velero's AWS plugin takes.
import type * as z from "zod";
import { own } from "../../base/object.js";
import type { LocationSpec } from "./resources.js";

type Config = Record<string, string>;

/** Either the key is always honoured, or a test says whether this value of it is. */
type Keys = Record<string, true | ((config: Config) => boolean)>;

// The SDK always reads the shared files.
const ofBoth: Keys = { region: true, profile: true, enableSharedConfig: true };

const ofStorage: Keys = {
  ...ofBoth,
  s3Url: true,
  s3ForcePathStyle: true,
  publicUrl: true,
  kmsKeyId: true,
  insecureSkipTLSVerify: true,
  // It guards only the transfer, which Content-MD5 does here.
  checksumAlgorithm: true,
  signatureVersion: ({ signatureVersion = "" }) => signatureVersion.endsWith("4"),
  // AWS itself encrypts every object at least with AES256.
  serverSideEncryption: ({ serverSideEncryption, kmsKeyId, s3Url }) =>
    serverSideEncryption === "AES256" ? !s3Url : serverSideEncryption === "aws:kms" && Boolean(kmsKeyId),
};

const ofSnapshots: Keys = { ...ofBoth, ebsKmsKeyId: true };

const remedies: Config = {
  serverSideEncryption: "use kmsKeyId, or the bucket's default encryption",
  customerKeyEncryptionFile: "use kmsKeyId, or the server's encryption",
  customerKeyEncryptionSecret: "use kmsKeyId, or the server's encryption",
  credentialsFile: "use spec.credential",
  caCert: "use spec.objectStorage.caCert",
};

export function awsConfigCheck(of: "storage" | "snapshot"): (spec: LocationSpec, context: z.RefinementCtx) => void {
  return ({ provider = "", config = {} }, context) => {
    if (!/^(velero\.io\/)?aws$/.test(provider)) return;
    for (const [key, value] of Object.entries(config)) {
      const isHonoured = own(of === "storage" ? ofStorage : ofSnapshots, key);
      if (value === "" || isHonoured === true || isHonoured?.(config)) continue;
      const message = `is not supported in a ${of} location; ${own(remedies, key) ?? "remove it"}`;
      context.addIssue({ code: "custom", path: ["config", key], message });
    }
  };
}
