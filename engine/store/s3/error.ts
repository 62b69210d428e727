import { LifeboatError, messageOf } from "../../base/problem.js";

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

interface Failure {
  /** S3's error code. An answer to HEAD has no body, and so none. */
  name: string;
  message: string;
  status?: number;
}

interface Explanation {
  fits: (failure: Failure) => boolean;
  code: string;
  cause: (failure: Failure) => string;
  remedy: string;
}

/** The first that fits is given. */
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
    fits: ({ status, message }) => status === undefined && /certificate/i.test(message),
    code: "store-unreachable",
    cause: ({ message }) => message,
    remedy: "Give the authority that signed the endpoint's certificate as `caCert`.",
  },
  {
    fits: ({ status }) => status === undefined,
    code: "store-unreachable",
    cause: ({ message }) => message,
    remedy: "Check the endpoint, the region and the network.",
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
    fits: ({ status, name }) => status === 507 || /Quota|StorageFull|InsufficientStorage/.test(name),
    code: "store-full",
    cause: ({ message }) => `it is full (${message})`,
    remedy: "Free some space, or raise its quota.",
  },
  {
    fits: ({ status, name, message }) =>
      status === 403 || status === 405 || /object.?lock|\blocked|\bWORM\b|retention/i.test(`${name} ${message}`),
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

const otherwise: Omit<Explanation, "fits"> = {
  code: "store-failed",
  cause: ({ status, message }) => `it answered ${status} (${message})`,
  remedy: "Check the store's URL and health, then try again.",
};

/** Turns what the SDK throws into a cause and a remedy. */
export function explainS3Error(error: unknown, doing: string, url: string): LifeboatError {
  if (error instanceof LifeboatError) return error;
  const failure = { name: (error as Error).name, message: messageOf(error), status: statusOf(error) };
  const { code, cause, remedy } = explanations.find(({ fits }) => fits(failure)) ?? otherwise;
  return new LifeboatError({ code, message: `cannot ${doing} ${url}: ${cause(failure)}`, remedy }, { cause: error });
}
