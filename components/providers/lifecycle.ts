// What the three providers share. Their state must stay readable by every later release, so only add to it.
import { isDeepStrictEqual } from "node:util";
import { type Fields, isFields } from "../../engine/base/object.js";
import { formatForPrograms, LifeboatError } from "../../engine/base/problem.js";
import { doctorAdvice } from "../../engine/catalog/doctor/advice.js";
import type { Connection } from "../../engine/spec/connection.js";
import type { RunResult } from "../../engine/spec/result.js";
import { type BucketLocation, parseStoreUrl } from "../../engine/spec/store-url.js";

/** A resource's arguments, with what its class adds to them. */
export interface Inputs extends Fields, Connection {
  resourceName: string;
  triggers?: unknown[];
  allowPartial?: boolean;
  __provider?: string;
}

/** The inputs of the last update, with the result of the last run. */
export interface State extends Inputs {
  phase: string;
  clusterId: string;
  /** The inputs that decided the last run's result. */
  ranWith: Fields;
  /** Inputs as they were given, where an output has the same name. */
  given: Fields;
  errors: string[];
}

/** What a preview sends for a value that it does not know yet. */
export const unknownValue = "04da6b54-80e4-46f7-96ec-b56ff0331ba9";
const bookkeeping = ["resourceName", "triggers", "allowPartial", "deleteOnDestroy", "previewing", "__provider"];
/** Say how to get there and how long to wait, but not what comes of it. */
const accessOptions = [
  ...["kubeconfig", "context", "timeout", "concurrency", "resourceTimeout", "terminatingResourceTimeout"],
  ...["csiSnapshotTimeout", "itemOperationTimeout", "repositoryPassword", "movers", "allowPartial", "deleteOnDestroy"],
  "trustedSigners",
];

export function omit(fields: Fields, keys: string[]): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([key, value]) => !keys.includes(key) && value != null));
}

export function pick(fields: Fields, keys: readonly string[]): Fields {
  return Object.fromEntries(keys.map((key) => [key, fields[key]]));
}

export function hasUnknown(value: unknown): boolean {
  return JSON.stringify(value ?? null).includes(unknownValue);
}

/** The inputs that are the engine's options. */
export function engineOptions<T>(inputs: Fields, more: Fields = {}): T {
  return omit({ ...omit(inputs, bookkeeping), ...more }, []) as T;
}

/** Where a store is, without how to get in. */
function storeIdentity(store: unknown): unknown {
  const url = isFields(store) ? store.url : store;
  if (typeof url !== "string" || hasUnknown(url)) return url;
  const location = parseStoreUrl(url);
  // A relative path must not look new because the checkout has moved.
  const where =
    location.type !== "directory"
      ? [location.bucket, location.prefix, location.endpoint ?? "", ...cloudOf(location)]
      : [url.replace(/^file:\/\//, "").replace(/\/+$/, "")];
  return [
    ...where,
    isFields(store) ? (store.kmsKeyId ?? "") : "",
    ...(isFields(store) && store.asOf ? [store.asOf] : []),
  ];
}

/** Nothing for S3, whose identity is in the state of older stacks without it. */
function cloudOf(location: BucketLocation): string[] {
  if (location.type === "s3") return [];
  return [location.type, location.type === "azure" ? location.account : (location.universeDomain ?? "")];
}

/** The inputs whose change calls for a new run. They are taken as given, so that a new default changes nothing. */
export function decisiveInputs(inputs: Inputs): Fields {
  const { store, source, encryption, ebs } = inputs;
  return plain({
    ...omit(inputs, [...accessOptions, "resourceName", "previewing", "__provider"]),
    store: storeIdentity(store),
    source: isFields(source) ? { ...omit(source, accessOptions), store: storeIdentity(source.store) } : source,
    // Keys for reading are credentials. To whom a backup is encrypted is not.
    encryption: isFields(encryption) ? omit(encryption, ["identities"]) : encryption,
    ebs: isFields(ebs) ? omit(ebs, ["credentials", "profile", "roleArn", "assumeRole"]) : ebs,
  });
}

/** Pulumi fails a call, after its work is done, for a single `undefined`. Empty values count as absent. */
export function plain<T>(value: T): T {
  return JSON.parse(JSON.stringify(value)) as T;
}

export function sameValue(a: unknown, b: unknown): boolean {
  const essence = (value: unknown): unknown =>
    isFields(value)
      ? omit(
          Object.fromEntries(Object.entries(value).map(([key, field]) => [key, isEmpty(field) ? undefined : field])),
          [],
        )
      : isEmpty(value)
        ? undefined
        : value;
  return isDeepStrictEqual(essence(a), essence(b));
}

function isEmpty(value: unknown): boolean {
  return value == null || (typeof value === "object" && Object.keys(value).length === 0);
}

/** The inputs that a state echoes. A new package version changes `__provider`, which must count for nothing. */
function inputsOf(state: State, outputs: readonly string[]): Inputs {
  return { ...omit(state, [...outputs, "ranWith", "given", "__provider"]), ...state.given } as Inputs;
}

/** An update that runs nothing: the new inputs beside the old result. */
export function withNewInputs<S extends State>(state: S, outputs: readonly string[], news: Inputs): S {
  return plain({ ...news, ...pick(state, outputs), ranWith: state.ranWith, given: pick(news, outputs) }) as S;
}

export function inputsChanged(state: State, outputs: readonly string[], news: Inputs): boolean {
  return !sameValue(inputsOf(state, outputs), omit(news, ["__provider"]));
}

export function isUnfinished({ phase }: State, { allowPartial }: Inputs): boolean {
  return phase === "Failed" || (phase === "PartiallyFailed" && allowPartial !== true);
}

export function outputsOf({
  phase,
  warnings,
  errors,
  volumes,
}: Pick<RunResult, "phase" | "warnings" | "errors" | "volumes">): Pick<State, "phase" | "errors"> & Fields {
  const some = (problems: RunResult["errors"]): string[] => problems.slice(0, 100).map(formatForPrograms);
  return { phase, warnings: some(warnings), errors: some(errors), volumes };
}

/** Records an unfinished run in the state and fails the update, so that the next `up` tries again. */
export function finish<S extends State>(id: string, state: S, noun: string): S {
  const properties = plain(state);
  if (!isUnfinished(state, state)) return properties;
  const partial = state.phase === "PartiallyFailed" ? "; `allowPartial` accepts a partial result" : "";
  const advice = `The next \`pulumi up\` tries again. \`lifeboat doctor\` checks the cluster${partial}.`;
  throw Object.assign(new Error(`${noun} is ${state.phase}`), {
    id,
    properties,
    reasons: [...state.errors.slice(0, 20), advice],
  });
}

/** Pulumi prints an error's stack after its message, which helps nobody with a wrong bucket name. */
export function withoutStack(error: unknown): never {
  if (!(error instanceof LifeboatError)) throw error;
  const lines = [error.message, ...doctorAdvice([error.problem])];
  throw Object.assign(new Error(lines.join("\n")), { stack: "" });
}
