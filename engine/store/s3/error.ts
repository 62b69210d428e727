import { messageOf } from "../../base/problem.js";
import type { Explanation, Failures } from "../explanation.js";

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

const explanations: Explanation[] = [
  {
    fits: ({ name }) => name === "NoSuchBucket",
    code: "store-missing",
    cause: () => "the bucket does not exist",
    remedy: "Create it, or correct the store's URL.",
  },
  {
    fits: ({ name }) => /^(Credentials|Token)ProviderError$/.test(name),
    code: "store-credentials",
    cause: ({ message }) => `no AWS credentials were found (${message})`,
    remedy: "Give `credentials` or `profile`, or set the AWS SDK's variables.",
  },
  {
    fits: ({ name }) =>
      /^(InvalidAccessKeyId|InvalidClientTokenId|SignatureDoesNotMatch|ExpiredToken\w*|InvalidToken)$/.test(name),
    code: "store-credentials",
    cause: ({ name }) => `it rejects the credentials (${name})`,
    remedy: "Correct or renew them.",
  },
  {
    fits: ({ message }) => message.includes("sts:AssumeRole"),
    code: "store-credentials",
    cause: ({ message }) => `the role cannot be assumed (${message})`,
    remedy: "Check the role's ARN and its trust policy.",
  },
  {
    fits: ({ name }) => name === "RequestTimeTooSkewed",
    code: "store-failed",
    cause: () => "its clock and this machine's are too far apart",
    remedy: "Set the clock.",
  },
  {
    fits: ({ name }) => name === "InvalidObjectState",
    code: "store-failed",
    cause: () => "a lifecycle rule has moved it to an archive storage class",
    remedy: "Bring it back with `aws s3api restore-object`, and keep the store in classes that can be read at once.",
  },
  {
    fits: ({ name, message }) => name.startsWith("KMS.") || /\bkms:[A-Z]/.test(message),
    code: "store-denied",
    cause: ({ message }) => `its KMS key cannot be used (${message})`,
    remedy: "The key must be enabled, be in the bucket's region, and allow kms:GenerateDataKey and kms:Decrypt.",
  },
  {
    fits: ({ status, name }) => status !== undefined && /Quota|StorageFull|InsufficientStorage/.test(name),
    code: "store-full",
    cause: ({ message }) => `it is full (${message})`,
    remedy: "Free some space, or raise its quota.",
  },
  {
    fits: ({ status, name, message }) =>
      status === 403 ||
      status === 405 ||
      (status !== undefined && /object.?lock|\blocked|\bWORM\b|retention/i.test(`${name} ${message}`)),
    code: "store-denied",
    cause: ({ message }) => `it refused (${message})`,
    remedy: "Check the credentials' rights, the bucket's policy, and any object lock.",
  },
  {
    fits: ({ status }) => status === 501,
    code: "store-failed",
    cause: ({ message }) => `it lacks a part of the S3 API (${message})`,
    remedy: "The server must support ListObjectsV2 and writes with If-None-Match.",
  },
];

export const s3Failures: Failures = {
  of: (error) => ({ name: (error as Error).name, message: messageOf(error), status: statusOf(error) }),
  explanations,
};
