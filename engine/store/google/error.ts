import { messageOf } from "../../base/problem.js";
import type { Explanation, Failures } from "../explanation.js";
import { Refusal } from "../json-api.js";

export function statusOf(error: unknown): number | undefined {
  return error instanceof Refusal ? error.status : undefined;
}

const explanations: Explanation[] = [
  {
    fits: ({ status }) => status === 404,
    code: "store-missing",
    cause: () => "the bucket does not exist",
    remedy: "Create it, or correct the store's URL.",
  },
  {
    fits: ({ status }) => status === 401,
    code: "store-credentials",
    cause: ({ message }) => `it rejects the credentials (${message})`,
    remedy: "Correct or renew them, and check this machine's clock.",
  },
  {
    fits: ({ status, message }) => status !== undefined && /\bKMS\b/.test(message),
    code: "store-denied",
    cause: ({ message }) => `its KMS key cannot be used (${message})`,
    remedy:
      "The key must be enabled, be in the bucket's location, and let the project's storage service agent encrypt and decrypt.",
  },
  {
    fits: ({ status }) => status === 403,
    code: "store-denied",
    cause: ({ message }) => `it refused (${message})`,
    remedy: "Check that the account has roles/storage.objectAdmin on the bucket, and any retention policy or hold.",
  },
];

export const googleFailures: Failures = {
  of: (error) => ({ name: (error as Error).name, message: messageOf(error), status: statusOf(error) }),
  explanations,
};
