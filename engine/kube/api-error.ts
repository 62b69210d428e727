import { LifeboatError } from "../base/problem.js";

interface Status {
  message?: string;
  reason?: string;
  details?: { kind?: string; causes?: { reason?: string; field?: string }[] };
  metadata?: { continue?: string };
}

/** The API server answered, and said no. */
export class ApiError extends LifeboatError {
  override readonly name: string = "ApiError";
  readonly body: Status;

  constructor(
    readonly status: number,
    text: string,
  ) {
    const body = parseStatus(text);
    super({
      code: codes[status] ?? "api-error",
      message: body.message ?? `the API server answered ${status} ${text.slice(0, 200).trim()}`.trim(),
      remedy: remedyFor(status, body),
    });
    this.body = body;
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** Resolves to nothing where the API server answers with one of `statuses`. */
export async function unless<T>(statuses: number[], request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasStatus(error, ...statuses)) return undefined;
    throw error;
  }
}

const codes: Record<number, string> = {
  401: "unauthorized",
  403: "forbidden",
  404: "not-found",
  409: "conflict",
  422: "invalid-object",
  429: "throttled",
};

function remedyFor(status: number, body: Status): string | undefined {
  if (status === 401) return "The cluster rejects the kubeconfig's credentials: log in again or renew them.";
  if (status === 403 && /User ".*" cannot/.test(body.message ?? ""))
    return "Grant that right to the kubeconfig's user.";
  return undefined;
}

function parseStatus(text: string): Status {
  try {
    return (JSON.parse(text) as Status | null) ?? {};
  } catch {
    return {};
  }
}
