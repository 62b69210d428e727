// Turns what an SDK throws into a cause and a remedy.
import { LifeboatError } from "../base/problem.js";

export interface Failure {
  /** The service's code for it. An answer to HEAD has no body, and so may have none. */
  name: string;
  message: string;
  /** Absent where no answer came. */
  status?: number;
}

export interface Explanation {
  fits: (failure: Failure) => boolean;
  code: string;
  cause: (failure: Failure) => string;
  remedy: string;
}

/** How one service fails. */
export interface Failures {
  of(error: unknown): Failure;
  /** The first that fits is given, before those that hold for every service. */
  explanations: Explanation[];
}

const common: Explanation[] = [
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
    remedy: "Check the store's URL and the network.",
  },
  {
    fits: ({ status }) => status === 507,
    code: "store-full",
    cause: ({ message }) => `it is full (${message})`,
    remedy: "Free some space, or raise its quota.",
  },
];

const otherwise: Omit<Explanation, "fits"> = {
  code: "store-failed",
  cause: ({ status, message }) => `it answered ${status} (${message})`,
  remedy: "Check the store's URL and health, then try again.",
};

/** `doing` is such as "read KEY from URL". */
export function explainFailure(failures: Failures, error: unknown, doing: string): LifeboatError {
  if (error instanceof LifeboatError) return error;
  const failure = failures.of(error);
  const { code, cause, remedy } = [...failures.explanations, ...common].find(({ fits }) => fits(failure)) ?? otherwise;
  return new LifeboatError({ code, message: `cannot ${doing}: ${cause(failure)}`, remedy }, { cause: error });
}
