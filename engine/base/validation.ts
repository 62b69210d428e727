import { distance } from "fastest-levenshtein";
import * as z from "zod";
import { childPath } from "./field-path.js";
import { messageOf, OptionsError } from "./problem.js";

/** One thing wrong with one option. */
export interface Complaint {
  path: PropertyKey[];
  message: string;
}

export type Validated<T> = { value: T; complaints?: undefined } | { complaints: Complaint[] };

export function validate<S extends z.ZodType>(schema: S, input: unknown): Validated<z.output<S>> {
  const result = schema.safeParse(input, { error: wording });
  return result.success ? { value: result.data } : { complaints: result.error.issues.flatMap(complaintsOf) };
}

export function parseOptions<S extends z.ZodType>(schema: S, input: unknown): z.output<S> {
  const result = validate(schema, input);
  if (result.complaints) throw new OptionsError(result.complaints.map(formatComplaint).join("; "));
  return result.value;
}

export function formatComplaint({ path, message }: Complaint): string {
  const where = path.reduce<string>(childPath, "");
  return where ? `${where}: ${message}` : message;
}

/** Accepts what `schema` does, or a string that `fromText` turns into it. Unlike a union, it says what is wrong. */
export function orText<S extends z.ZodType>(
  schema: S,
  fromText: (text: string) => unknown,
): z.ZodType<z.output<S>, z.input<S> | string> {
  return z.custom<z.input<S> | string>().transform((input, context) => {
    let result: Validated<z.output<S>>;
    try {
      result = validate(schema, typeof input === "string" ? fromText(input) : input);
    } catch (error) {
      result = { complaints: [{ path: [], message: messageOf(error) }] };
    }
    if (!result.complaints) return result.value;
    for (const { path, message } of result.complaints) {
      context.addIssue({ code: "custom", message, path: typeof input === "string" ? [] : path });
    }
    return z.NEVER;
  });
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "invalid_type") return issue.input === undefined ? "is required" : undefined;
  if (issue.code === "invalid_value")
    return `must be ${issue.values.map((value) => JSON.stringify(value)).join(" or ")}`;
  if (issue.code !== "unrecognized_keys") return undefined;
  const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
  // One line a key, which `complaintsOf` takes apart again.
  return issue.keys.map((key) => `is not an option${suggestion(key, known)}`).join("\n");
}

function complaintsOf(issue: z.core.$ZodIssue): Complaint[] {
  if (issue.code === "invalid_key") return issue.issues.map(({ message }) => ({ path: issue.path, message }));
  if (issue.code !== "unrecognized_keys") return [{ path: issue.path, message: issue.message }];
  const messages = issue.message.split("\n");
  return issue.keys.map((key, index) => ({ path: [...issue.path, key], message: messages[index] ?? issue.message }));
}

function suggestion(typed: string, known: string[]): string {
  const near = nearest(typed, known);
  return near ? `; did you mean ${near}?` : known.length <= 12 ? `; use ${known.join(", ")}` : "";
}

export function nearest(typed: string, known: string[]): string | undefined {
  const scored = known.map((name) => ({ name, edits: distance(typed.toLowerCase(), name.toLowerCase()) }));
  return scored.filter(({ edits }) => edits <= Math.max(2, typed.length / 4)).sort((a, b) => a.edits - b.edits)[0]
    ?.name;
}
