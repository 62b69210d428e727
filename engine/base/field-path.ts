// Reaches into opaque objects by paths such as `spec.ports[].nodePort`, where `[]` stands for every element.
import { remember } from "./collections.js";
import { type Fields, isFields } from "./object.js";

type Slot = [holder: Fields, key: string];

function slots(root: unknown, path: string): Slot[] {
  const steps = stepsOf(path);
  const found: Slot[] = [];
  const visit = (holder: Fields, key: string, depth: number): void => {
    const [step, value] = [steps[depth], holder[key]];
    if (step === undefined) found.push([holder, key]);
    else if (step !== "[]") {
      if (isFields(value) && value[step] != null) visit(value, step, depth + 1);
    } else if (Array.isArray(value)) {
      for (const index of value.keys()) visit(value as unknown as Fields, String(index), depth + 1);
    }
  };
  visit({ root }, "root", 0);
  return found;
}

const knownPaths = new Map<string, string[]>();

/** The same few paths are asked of every object. */
function stepsOf(path: string): string[] {
  if (knownPaths.size > 1000) knownPaths.clear();
  return remember(knownPaths, path, () => path.replaceAll("[]", ".[]").split(".").filter(Boolean));
}

export function valuesAt<T = Fields>(root: unknown, path: string): T[] {
  return slots(root, path).map(([holder, key]) => holder[key] as T);
}

export function valueAt<T = Fields>(root: unknown, path: string): T | undefined {
  return valuesAt<T>(root, path)[0];
}

export function removeAt(root: unknown, ...paths: string[]): void {
  for (const [holder, key] of paths.flatMap((path) => slots(root, path))) delete holder[key];
}

export function rewriteAt<T>(root: unknown, path: string, rewrite: (value: T) => T): void {
  for (const [holder, key] of slots(root, path)) holder[key] = rewrite(holder[key] as T);
}

/** Rewrites each string, at any depth, whose field's name matches. */
export function rewriteNamed(root: unknown, name: RegExp, rewrite: (value: string) => string): void {
  if (typeof root !== "object" || root === null) return;
  for (const [key, value] of Object.entries(root)) {
    if (typeof value !== "string") rewriteNamed(value, name, rewrite);
    else if (name.test(key)) (root as Fields)[key] = rewrite(value);
  }
}

/** Filters the lists at `path`. One left empty is removed, as an API server would store it. */
export function filterAt<T = Fields>(root: unknown, path: string, keep: (element: T) => boolean): void {
  for (const [holder, key] of slots(root, path)) {
    const kept = (holder[key] as T[]).filter(keep);
    if (kept.length > 0) holder[key] = kept;
    else delete holder[key];
  }
}

/** Extends a path for people to read: `spec.ports[0]`, `data["tls.key"]`. */
export function childPath(path: string, key: PropertyKey): string {
  if (typeof key === "number") return `${path}[${key}]`;
  const name = String(key);
  if (!/^[A-Za-z_][\w-]*$/.test(name)) return `${path}[${JSON.stringify(name)}]`;
  return path ? `${path}.${name}` : name;
}

/** Every string inside `value`, with its readable path. */
export function* stringsIn(value: unknown, path = ""): Generator<[path: string, text: string]> {
  if (typeof value === "string") yield [path, value];
  else if (Array.isArray(value))
    for (const [index, element] of value.entries()) yield* stringsIn(element, childPath(path, index));
  else if (isFields(value))
    for (const [key, field] of Object.entries(value)) yield* stringsIn(field, childPath(path, key));
}
