import * as pulumi from "@pulumi/pulumi";
import * as z from "zod";
import { childPath } from "../../engine/base/field-path.js";
import { type Complaint, formatComplaint, validate } from "../../engine/base/validation.js";

type Path = Complaint["path"];

/** Stands in for an output until `checkArguments` has learnt the property's path, which zod does not tell. */
class PendingInput {
  constructor(readonly toOutput: (subject: string, path: Path) => pulumi.Output<unknown>) {}
}

/**
 * An argument that may be, or hold, outputs and promises. A plain value is checked at once, any other when it is known.
 * Defaults go inside, `inputOf(z.string().default("a"))`; `inputOf(…).optional()` is undefined when left out.
 */
export function inputOf<S extends z.ZodType>(schema: S): z.ZodType<pulumi.Output<z.output<S>>> {
  const pending = z
    .unknown()
    .optional()
    .transform((value, context) => {
      if (holdsOutput(value)) {
        return new PendingInput((subject, path) =>
          pulumi.output(value as object).apply((known) => parseArgument(subject, schema, known, path)),
        );
      }
      const result = validate(schema, value);
      if (!result.complaints) return new PendingInput(() => pulumi.output(result.value));
      for (const { path, message } of result.complaints) context.addIssue({ code: "custom", path, message });
      return z.NEVER;
    });
  return pending as z.ZodType as z.ZodType<pulumi.Output<z.output<S>>>;
}

/**
 * Checks a component's arguments and fills in their defaults. Each `inputOf` becomes an output of its own, so that one
 * unknown or secret argument does not make the others so.
 */
export function checkArguments<S extends z.ZodType>(subject: string, schema: S, args: unknown): z.output<S> {
  return withOutputs(parseArgument(subject, schema, args, []), subject, []) as z.output<S>;
}

/** An error that names the component, each property at fault, and why. */
export function argumentError(subject: string, ...complaints: Complaint[]): pulumi.InputPropertiesError {
  return new pulumi.InputPropertiesError({
    message: `${subject}: ${complaints.map(formatComplaint).join("; ")}`,
    errors: complaints.map(({ path, message }) => ({
      propertyPath: path.reduce<string>(childPath, ""),
      reason: message,
    })),
  });
}

function parseArgument<S extends z.ZodType>(subject: string, schema: S, value: unknown, at: Path): z.output<S> {
  const result = validate(schema, value);
  if (!result.complaints) return result.value;
  const complaints = result.complaints.map(({ path, message }) => ({
    path: [...at, ...path],
    message: isOutput(valueAt(value, path)) ? "must be a plain value, since it decides which resources exist" : message,
  }));
  throw argumentError(subject, ...complaints);
}

function withOutputs(value: unknown, subject: string, path: Path): unknown {
  if (value instanceof PendingInput) return value.toOutput(subject, path);
  if (!isContainer(value)) return value;
  if (Array.isArray(value)) return value.map((child, index) => withOutputs(child, subject, [...path, index]));
  const entries = Object.entries(value).map(([key, child]) => [key, withOutputs(child, subject, [...path, key])]);
  return Object.fromEntries(entries);
}

function valueAt(root: unknown, path: Path): unknown {
  return path.reduce<unknown>((value, key) => (isContainer(value) ? Reflect.get(value, key) : undefined), root);
}

function holdsOutput(value: unknown): boolean {
  return isOutput(value) || (isContainer(value) && Object.values(value).some(holdsOutput));
}

function isOutput(value: unknown): boolean {
  return value instanceof Promise || pulumi.Output.isInstance(value);
}

/** A list or an object literal; not a resource or an output. */
function isContainer(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  return Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
}
