import type { ItemRef } from "../../base/object.js";
import { LifeboatError, messageOf, type Problem, problemOf } from "../../base/problem.js";
import { ApiError } from "../../kube/api-error.js";

/** Thrown by a step that must wait for another. */
export class NotYet extends Error {}

const passingRefusal =
  /not found|does not exist|no .* with name .* was found|status unknown for quota|not yet ready|being terminated|is terminating|unable to create new content/i;

/**
 * `wait`: something else is not ready, so keep trying until the deadline. `again`: a webhook or a policy said no,
 * perhaps for want of an object that has come since. `fail`: nothing that a restore does would change the answer.
 */
export function outlookOf(error: unknown): "wait" | "again" | "fail" {
  if (error instanceof NotYet) return "wait";
  if (!(error instanceof ApiError)) return "fail";
  const { status, message } = error;
  if (/denied (the )?request/.test(message)) return "again";
  const isPassing =
    [404, 409, 429].includes(status) || status >= 500 || ([403, 405].includes(status) && passingRefusal.test(message));
  return isPassing ? "wait" : "fail";
}

/** Whether an error ends the whole run, and not only its step. */
export function isFatal(error: unknown): boolean {
  return (
    error instanceof LifeboatError &&
    ["cluster-unreachable", "unauthorized", "credentials-failed", "scratch-failed"].includes(error.problem.code)
  );
}

export function isImmutable(error: unknown): boolean {
  return /immutable|may not change|updates to .* are forbidden/.test(messageOf(error));
}

/** The API server quotes the values that it refuses. With `confidential`, they are taken out. */
export function failureOf(error: unknown, object: ItemRef, confidential: boolean): Problem {
  const problem = problemOf(error, "not-ready", object);
  let message = problem.message.split("\n")[0] ?? "";
  if (confidential && error instanceof ApiError) {
    const fields = error.body.details?.causes?.flatMap(({ field }) => field ?? []) ?? [];
    const quotesNothing = error.status >= 401 && error.status !== 422 && !/denied (the )?request/.test(message);
    if (!quotesNothing)
      message = `the API server refused it (${error.body.reason || error.status})${fields.length > 0 ? ` for ${fields.join(", ")}` : ""}`;
  }
  const immutable = isImmutable(error) && "To replace it, set existingResourcePolicy to recreate.";
  return {
    ...problem,
    message: message.length > 1000 ? `${message.slice(0, 500)} … ${message.slice(-500)}` : message,
    remedy: immutable || problem.remedy,
  };
}
