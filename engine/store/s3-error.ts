import { LifeboatError, messageOf } from "../spec/problem.js";

export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata?.httpStatusCode;
}

/** Turns what the SDK throws into a cause and a remedy. */
export function explainS3Error(error: unknown, doing: string, url: string): LifeboatError {
  if (error instanceof LifeboatError) return error;
  const { name } = error as Error;
  const status = statusOf(error);
  const explain = (code: string, cause: string, remedy: string): LifeboatError =>
    new LifeboatError(
      { code, message: `cannot ${doing} ${url}: ${cause.replace(/\.$/, "")}`, remedy },
      { cause: error },
    );

  if (name === "NoSuchBucket")
    return explain("store-missing", "the bucket does not exist", "Create it, or correct the store's URL.");
  if (name === "CredentialsProviderError") {
    return explain(
      "store-credentials",
      "no AWS credentials were found",
      "Give `credentials` or `profile`, or set the AWS SDK's variables.",
    );
  }
  if (/^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken)$/.test(name)) {
    return explain("store-credentials", `it rejects the credentials (${name})`, "Correct or renew them.");
  }
  if (status === 507 || /Quota|StorageFull|InsufficientStorage/.test(name))
    return explain("store-full", `it is full (${messageOf(error)})`, "Free some space, or raise its quota.");
  if (status === 403 || status === 405 || /lock|WORM|retention/i.test(name + messageOf(error))) {
    const remedy = "Check the credentials' rights, the bucket's policy, and any object lock.";
    return explain("store-denied", `it refused (${messageOf(error)})`, remedy);
  }
  if (status === undefined)
    return explain("store-unreachable", messageOf(error), "Check the endpoint, the region and the network.");
  return explain(
    "store-failed",
    `it answered ${status} (${messageOf(error)})`,
    "Check the store's URL and health, then try again.",
  );
}
