import { messageOf } from "../../base/problem.js";
import type { Explanation, Failures } from "../explanation.js";

interface RestError {
  statusCode?: number;
  code?: string;
  details?: { errorCode?: string };
}

export function statusOf(error: unknown): number | undefined {
  return (error as RestError | undefined)?.statusCode;
}

export function codeOf(error: unknown): string {
  const { details, code } = error as RestError;
  return details?.errorCode ?? code ?? "";
}

const explanations: Explanation[] = [
  {
    fits: ({ name }) => /^Container(NotFound|BeingDeleted)$/.test(name),
    code: "store-missing",
    cause: () => "the container does not exist",
    remedy: "Create it, or correct the store's URL.",
  },
  {
    fits: ({ name, status, message }) =>
      status === 401 ||
      /^(AuthenticationFailed|InvalidAuthenticationInfo)$/.test(name) ||
      message.includes("failed to authenticate"),
    code: "store-credentials",
    cause: ({ name }) => `it rejects the credentials (${name})`,
    remedy: "Correct or renew them, and check this machine's clock.",
  },
  {
    fits: ({ name }) => name === "KeyBasedAuthenticationNotPermitted",
    code: "store-credentials",
    cause: () => "the account takes no keys",
    remedy: 'Use an identity with the role Storage Blob Data Contributor; a location needs useAAD: "true" for that.',
  },
  {
    fits: ({ name }) => /^Blob(Archived|BeingRehydrated)$/.test(name),
    code: "store-failed",
    cause: () => "it has been moved to the archive tier",
    remedy: "Bring it back with `az storage blob set-tier`, and keep the store in tiers that can be read at once.",
  },
  {
    fits: ({ name }) => /Immutable|^SnapshotsPresent$|^LeaseIdMissing$/.test(name),
    code: "store-denied",
    cause: ({ message }) => `it refused (${message})`,
    remedy: "Check the container's immutability policy, and the blob's holds, leases and snapshots.",
  },
  {
    fits: ({ status }) => status === 403,
    code: "store-denied",
    cause: ({ name, message }) => `it refused (${message || name})`,
    remedy:
      "Check the key or signature, that an identity has the role Storage Blob Data Contributor, and the account's firewall.",
  },
];

export const azureFailures: Failures = {
  // The lines after the first give the request's id and time.
  of: (error) => ({ name: codeOf(error), message: messageOf(error).split("\n")[0] ?? "", status: statusOf(error) }),
  explanations,
};
