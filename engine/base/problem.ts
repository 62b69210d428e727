import { groupBy } from "./collections.js";
import { itemKey, type ItemRef } from "./object.js";

/** Something that went wrong, or that the user should know. */
export interface Problem {
  /** Stable, for programs: `namespace-missing`, `list-denied`. */
  code: string;
  message: string;
  /** What to do about it. */
  remedy?: string;
  object?: ItemRef;
  /** Where several objects have the same cause: all of them. `object` is then the first. */
  objects?: ItemRef[];
}

/** A problem that ends the run. Anything else that the engine throws is a bug. */
export class LifeboatError extends Error {
  override readonly name: string = "LifeboatError";

  constructor(
    readonly problem: Problem,
    // Not `ErrorOptions`, which a project that targets ES2020, as Pulumi's template does, lacks.
    options?: { cause?: unknown },
  ) {
    super(formatProblem(problem), options);
  }
}

/** The options are wrong, so nothing was tried. */
export class OptionsError extends LifeboatError {
  override readonly name: string = "OptionsError";

  constructor(message: string, remedy?: string) {
    super({ code: "invalid-options", message, remedy });
  }
}

/** Makes one of the problems that differ only in their object. */
export function mergeProblems(problems: Problem[]): Problem[] {
  const causes = groupBy(problems, ({ code, message, remedy }) => JSON.stringify([code, message, remedy]));
  return [...causes.values()].map((same) => {
    const first = same[0] as Problem;
    const objects = same.flatMap(({ object }) => object ?? []);
    if (objects.length < 2) return first;
    const others = listSome(objects.slice(1).map(itemKey), 10);
    return { ...first, message: `${first.message.replace(/\.$/, "")}. The same goes for ${others}`, objects };
  });
}

export function formatProblem({ object, message, remedy }: Problem): string {
  const subject = object ? `${itemKey(object)}: ` : "";
  return `${subject}${message.replace(/\.$/, "")}.${remedy ? ` ${remedy}` : ""}`;
}

/** For someone who writes options, and so has no use for the flags that a remedy gives beside them. */
export function formatForPrograms(problem: Problem): string {
  return formatProblem({ ...problem, remedy: problem.remedy?.replace(/ \(--[a-z][^)]*\)/g, "") });
}

export function messageOf(error: unknown): string {
  // Node reports a refused connection to a name with several addresses as one error without a message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The problem that `error` carries, or a new one under `code`. */
export function problemOf(error: unknown, code: string, object?: ItemRef): Problem {
  const problem = error instanceof LifeboatError ? error.problem : { code, message: messageOf(error) };
  return object ? { ...problem, object } : problem;
}

export function hasCode(error: unknown, ...codes: string[]): error is LifeboatError {
  return error instanceof LifeboatError && codes.includes(error.problem.code);
}

/** `a, b, c and 4 more`. */
export function listSome(names: string[], most = 5): string {
  const rest = names.length - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
