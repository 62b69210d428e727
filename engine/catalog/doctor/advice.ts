import type { Problem } from "../../base/problem.js";

// The cluster or the store is at fault, which is what `doctor` looks at.
const setupCodes = new Set([
  ...["cluster-unreachable", "credentials-failed", "unauthorized", "forbidden", "list-denied", "api-unavailable"],
  ...["store-missing", "store-credentials", "store-denied", "store-unreachable", "store-failed"],
  ...["volume-unprotected", "volume-not-filled", "repository-refused", "repository-locked"],
]);

/** The line that sends someone to `doctor`, if it could have foreseen one of these errors. */
export function doctorAdvice(errors: Problem[]): string[] {
  return errors.some(({ code }) => setupCodes.has(code))
    ? ["`lifeboat doctor` checks the store, cluster, rights and volumes before a run."]
    : [];
}
